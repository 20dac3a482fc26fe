' An Excel error holds no text, so the texts that Python returned are kept here, by calling cell, for PRICER_WHY.
Option Explicit
Option Private Module

Private kept As Collection
Private latest As Variant

' The number of the error that a text stands for, or 0.
Public Function ErrorNumber(ByVal item As Variant) As Long
    If VarType(item) <> vbString Then Exit Function
    If Left$(item, 1) = "#" Then ErrorNumber = NumberOfCode(Left$(item, InStr(item & " ", " ") - 1))
End Function

' Neither this nor DropReasons may spoil the result, which is already known.
Public Sub KeepReasons(ByVal texts As Variant)
    latest = texts
    DropReasons
    If kept Is Nothing Then Set kept = New Collection
    On Error Resume Next
    kept.Add texts, KeyOf(CallingCell())
End Sub

Public Sub DropReasons()
    If kept Is Nothing Then Exit Sub
    On Error Resume Next
    If kept.Count > 0 Then kept.Remove KeyOf(CallingCell())
End Sub

' The argument of PRICER_WHY, with Python's text in place of each error that it caused.
Public Function WithReasons(ByVal given As Variant) As Variant
    If IsObject(given) Then
        WithReasons = RangeWithReasons(given)
    ElseIf IsError(given) Then ' a call nested in PRICER_WHY itself
        WithReasons = Reason(given, KeptFor(CallingCell()), 0, 0)
    Else
        WithReasons = given
    End If
End Function

Private Function RangeWithReasons(ByVal area As Object) As Variant
    Dim items As Variant, r As Long, c As Long
    items = RangeValues(area, Array())
    If IsArray(items) Then
        For r = 1 To UBound(items, 1)
            For c = 1 To UBound(items, 2)
                If IsError(items(r, c)) Then items(r, c) = CellReason(area.Cells(r, c), items(r, c))
            Next c
        Next r
    ElseIf IsError(items) Then
        items = CellReason(area, items)
    End If
    RangeWithReasons = items
End Function

Private Function CellReason(ByVal target As Object, ByVal failure As Variant) As Variant
    Dim source As Object, texts As Variant
    Set source = FormulaCell(target)
    texts = KeptFor(source)
    If IsEmpty(texts) Then ' as for an error that was saved with the workbook
        latest = Empty
        EvaluateAgain source
        texts = latest
    End If
    CellReason = Reason(failure, texts, target.Row - source.Row, target.Column - source.Column)
End Function

' The text in the error's own place, or else the first that fits it, since SUM or INDEX may have moved it.
Private Function Reason(ByVal failure As Variant, ByRef texts As Variant, ByVal r As Long, ByVal c As Long) As Variant
    Dim item As Variant
    Reason = failure
    If Not IsArray(texts) Then Exit Function
    If r <= UBound(texts, 1) And c <= UBound(texts, 2) Then
        If Explains(texts(r, c), failure) Then
            Reason = texts(r, c)
            Exit Function
        End If
    End If
    For Each item In texts
        If Explains(item, failure) Then
            Reason = item
            Exit Function
        End If
    Next item
End Function

Private Function Explains(ByVal item As Variant, ByVal failure As Variant) As Boolean
    If ErrorNumber(item) <> 0 Then Explains = (CStr(CVErr(ErrorNumber(item))) = CStr(failure))
End Function

Private Function KeptFor(ByVal source As Object) As Variant
    On Error Resume Next
    KeptFor = kept.Item(KeyOf(source))
End Function

' The formula is part of the key, so that a cell that moves here does not inherit another's reason.
Private Function KeyOf(ByVal source As Object) As String
    KeyOf = source.Worksheet.Parent.Name & "|" & source.Worksheet.Name & "|" & source.Address & "|" & source.Formula
End Function
