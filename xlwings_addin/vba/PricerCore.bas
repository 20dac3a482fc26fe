' The way from every worksheet function to Python and back.
' Python cannot return an Excel error. It returns text such as "#NUM! vol must be ...", which becomes a real error
' here. The text is kept, by calling cell, for PRICER_WHY.
Option Explicit

Private failures As Collection
Private lastFailure As Variant

' Whether worksheet functions can run. The sample workbooks ask before they calculate.
Public Function PricerReady() As Boolean
    PricerReady = Not OnMac()
End Function

Public Function PricerCall(ByVal functionName As String, ByVal arguments As Variant) As Variant
    Dim answer As Variant
    On Error GoTo Failed
    If functionName = "PRICER_WHY" And UBound(arguments) = 0 Then
        If IsObject(arguments(0)) Then arguments = Array(WithReasons(arguments(0)))
        PricerCall = CallPython(functionName, arguments)
        Exit Function
    End If
    answer = CallPython(functionName, AsValues(arguments))
Answered:
    PricerCall = WithRealErrors(answer)
    Exit Function
Failed:
    answer = "#VALUE! Python gave no answer; run pricer doctor in a terminal. " & Right$(Err.Description, 400)
    If functionName <> "PRICER_WHY" Then Resume Answered
    PricerCall = Mid$(answer, Len("#VALUE! ") + 1)
End Function

Private Function AsValues(ByVal arguments As Variant) As Variant
    Dim plain() As Variant, i As Long
    If UBound(arguments) < 0 Then
        AsValues = arguments
        Exit Function
    End If
    ReDim plain(0 To UBound(arguments))
    For i = 0 To UBound(arguments)
        If IsObject(arguments(i)) Then
            plain(i) = RangeValues(arguments(i))
        Else
            plain(i) = arguments(i)
        End If
    Next i
    AsValues = plain
End Function

Private Function WithRealErrors(ByVal answer As Variant) As Variant
    Dim texts As Variant, shown() As Variant, code As Long, anyError As Boolean, r As Long, c As Long
    If Not IsArray(answer) Then
        If ErrorNumber(answer) = 0 Then
            WithRealErrors = answer
            Exit Function
        End If
    End If
    texts = AsGrid(answer)
    ReDim shown(0 To UBound(texts, 1), 0 To UBound(texts, 2))
    For r = 0 To UBound(texts, 1)
        For c = 0 To UBound(texts, 2)
            code = ErrorNumber(texts(r, c))
            If code = 0 Then
                shown(r, c) = texts(r, c)
            Else
                shown(r, c) = CVErr(code)
                anyError = True
            End If
        Next c
    Next r
    If anyError Then Remember texts
    If IsArray(answer) Then WithRealErrors = shown Else WithRealErrors = shown(0, 0)
End Function

' xlwings returns one value, a flat array for a row, or an array of rows and columns, all counted from 0.
Private Function AsGrid(ByVal answer As Variant) As Variant
    Dim grid() As Variant, c As Long
    If Not IsArray(answer) Then answer = Array(answer)
    If HasColumns(answer) Then
        AsGrid = answer
        Exit Function
    End If
    ReDim grid(0 To 0, 0 To UBound(answer))
    For c = 0 To UBound(answer)
        grid(0, c) = answer(c)
    Next c
    AsGrid = grid
End Function

Private Function HasColumns(ByRef items As Variant) As Boolean
    On Error Resume Next
    HasColumns = UBound(items, 2) >= 0
End Function

' The number of the error that a text stands for, or 0.
Private Function ErrorNumber(ByVal item As Variant) As Long
    If VarType(item) <> vbString Then Exit Function
    If Left$(item, 1) = "#" Then ErrorNumber = NumberOfCode(Left$(item, InStr(item & " ", " ") - 1))
End Function

Private Sub Remember(ByVal texts As Variant)
    Dim source As Object
    lastFailure = texts
    Set source = CallingCell()
    If source Is Nothing Then Exit Sub
    If failures Is Nothing Then Set failures = New Collection
    On Error Resume Next
    failures.Remove KeyOf(source)
    failures.Add texts, KeyOf(source)
End Sub

' The formula is part of the key, so that a cell that moves here does not inherit another's reason.
Private Function KeyOf(ByVal source As Object) As String
    KeyOf = source.Worksheet.Parent.Name & "|" & source.Worksheet.Name & "|" & source.Address & "|" & source.Formula
End Function

' The values of a range, with the text that Python returned in place of each error that it caused.
Private Function WithReasons(ByVal area As Object) As Variant
    Dim items() As Variant, r As Long, c As Long
    ReDim items(0 To area.Rows.Count - 1, 0 To area.Columns.Count - 1)
    For r = 0 To UBound(items, 1)
        For c = 0 To UBound(items, 2)
            items(r, c) = WithReason(area.Cells(r + 1, c + 1))
        Next c
    Next r
    WithReasons = items
End Function

Private Function WithReason(ByVal target As Object) As Variant
    Dim shown As Variant, texts As Variant, item As Variant, source As Object
    shown = RangeValues(target)
    WithReason = shown
    If Not IsError(shown) Then Exit Function
    Set source = FormulaCell(target)
    texts = FailureOf(source)
    If Not IsArray(texts) Then Exit Function
    item = ItemAt(texts, target.Row - source.Row, target.Column - source.Column)
    If Not Explains(item, shown) Then item = FirstThatExplains(texts, shown)
    If Not IsEmpty(item) Then WithReason = item
End Function

' What Python returned for a cell's formula. An error saved with the workbook is found by evaluating it again.
Private Function FailureOf(ByVal source As Object) As Variant
    On Error Resume Next
    lastFailure = Empty
    lastFailure = failures(KeyOf(source))
    If IsEmpty(lastFailure) Then EvaluateAgain source
    FailureOf = lastFailure
End Function

Private Function ItemAt(ByRef texts As Variant, ByVal r As Long, ByVal c As Long) As Variant
    If r <= UBound(texts, 1) And c <= UBound(texts, 2) Then ItemAt = texts(r, c)
End Function

' For a formula that rearranges the result, as SUM and TRANSPOSE do.
Private Function FirstThatExplains(ByRef texts As Variant, ByVal shown As Variant) As Variant
    Dim item As Variant
    For Each item In texts
        If Explains(item, shown) Then
            FirstThatExplains = item
            Exit Function
        End If
    Next item
End Function

Private Function Explains(ByVal item As Variant, ByVal shown As Variant) As Boolean
    If ErrorNumber(item) <> 0 Then Explains = CStr(CVErr(ErrorNumber(item))) = CStr(shown)
End Function
