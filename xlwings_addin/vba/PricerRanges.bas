' The values of a range, as Python gets them.
Option Explicit
Option Private Module

Private Const DATES_FROM_1904 As String = "#VALUE! this workbook counts dates from 1904, so they would be read " & _
    "four years early; turn that off under Options, Advanced, or write the dates as text such as 2027-01-04"

' Value2, because Value rounds a cell formatted as currency to four places, and because Python takes dates as numbers.
' Whole columns and whole rows end at their last filled cell. The used range would not do: a spill makes it grow.
Public Function RangeValues(ByVal area As Object, ByRef arguments As Variant) As Variant
    If area.Areas.Count > 1 Then
        RangeValues = "#VALUE! a range must be one block of cells"
        Exit Function
    ElseIf IsWhole(area, True) Then
        Set area = Shortened(area, True, SharedLength(area, True, arguments))
    ElseIf IsWhole(area, False) Then
        Set area = Shortened(area, False, SharedLength(area, False, arguments))
    End If
    RangeValues = area.Value2
    If area.Worksheet.Parent.Date1904 Then
        If HasDate(area.Value) Then RangeValues = DATES_FROM_1904
    End If
End Function

Private Function HasDate(ByVal items As Variant) As Boolean
    Dim item As Variant
    If Not IsArray(items) Then items = Array(items)
    For Each item In items
        If VarType(item) = vbDate Then HasDate = True
    Next item
End Function

Private Function IsWhole(ByVal area As Object, ByVal down As Boolean) As Boolean
    IsWhole = Length(area, down) = Length(area.Worksheet, down)
End Function

Private Function Length(ByVal area As Object, ByVal down As Boolean) As Long
    If down Then Length = area.Rows.Count Else Length = area.Columns.Count
End Function

Private Function Shortened(ByVal area As Object, ByVal down As Boolean, ByVal size As Long) As Object
    If down Then Set Shortened = area.Resize(size) Else Set Shortened = area.Resize(area.Rows.Count, size)
End Function

' The single columns of one call end together, so that they broadcast. A table of several ends by itself.
Private Function SharedLength(ByVal area As Object, ByVal down As Boolean, ByRef arguments As Variant) As Long
    Dim i As Long, size As Long
    SharedLength = FilledLength(area, down)
    If Length(area, Not down) > 1 Then Exit Function
    For i = 0 To UBound(arguments)
        If IsObject(arguments(i)) Then
            If IsWhole(arguments(i), down) And Length(arguments(i), Not down) = 1 Then
                size = FilledLength(arguments(i), down)
                If size > SharedLength Then SharedLength = size
            End If
        End If
    Next i
End Function

Private Function FilledLength(ByVal area As Object, ByVal down As Boolean) As Long
    Dim used As Object, items As Variant, item As Variant, size As Long, across As Long
    Set used = area.Worksheet.UsedRange
    size = IIf(down, used.Row, used.Column) + Length(used, down) - 1
    items = Shortened(area, down, size).Value2
    Do While size > 1
        For across = 1 To Length(area, Not down)
            If down Then item = items(size, across) Else item = items(across, size)
            If IsError(item) Then Exit Do
            If Len(item) > 0 Then Exit Do
        Next across
        size = size - 1
    Loop
    FilledLength = size
End Function
