' Freeze a Copy: the active workbook's worksheets in a new workbook that holds values, and no link.
Option Explicit

Private Const FORM_CONTROL As Long = 8 ' msoFormControl

Public Sub PricerFreeze()
    Dim original As Object, mode As Long, problem As String
    Set original = ActiveWorkbook
    mode = Application.Calculation
    Application.Calculation = xlCalculationManual
    Application.DisplayAlerts = False
    On Error Resume Next
    CopyValues original, Workbooks.Add(xlWBATWorksheet)
    problem = Err.Description
    On Error GoTo 0
    Application.DisplayAlerts = True
    Application.Calculation = mode
    If problem <> "" Then Tell "The copy is not complete: " & problem
End Sub

Private Sub CopyValues(ByVal original As Object, ByVal frozen As Object)
    Dim sheet As Object, twin As Object, area As Object
    frozen.Worksheets(1).Name = "(to be deleted)"
    For Each sheet In original.Worksheets
        sheet.Copy After:=frozen.Worksheets(frozen.Worksheets.Count)
        Set twin = frozen.Worksheets(sheet.Name)
        If twin.FilterMode Then twin.ShowAllData ' a filter would put the values in the wrong rows
        Set area = twin.Range(sheet.UsedRange.Address)
        area.ClearContents
        area.Value2 = AsTyped(sheet.UsedRange.Value2)
    Next sheet
    frozen.Worksheets(1).Delete
    CutLinks frozen, Replace(original.Name, "'", "''")
End Sub

' A copied sheet refers to the original file for its macros, and for whatever lay on another sheet.
Private Sub CutLinks(ByVal frozen As Object, ByVal fileName As String)
    Dim sheet As Object, links As Variant, link As Variant, i As Long
    For i = frozen.Names.Count To 1 Step -1
        TurnName frozen.Names(i), fileName
    Next i
    For Each sheet In frozen.Worksheets
        sheet.Cells.Validation.Delete
        For i = sheet.Shapes.Count To 1 Step -1
            DropMacro sheet.Shapes(i)
        Next i
        For i = 1 To sheet.ChartObjects.Count
            TurnSeries sheet.ChartObjects(i).Chart, fileName
        Next i
    Next sheet
    links = frozen.LinkSources(xlExcelLinks)
    If IsEmpty(links) Then Exit Sub
    For Each link In links
        frozen.BreakLink link, xlLinkTypeExcelLinks
    Next link
    links = frozen.LinkSources(xlExcelLinks)
    If Not IsEmpty(links) Then Err.Raise 1000, "pricer", "it still has a link to " & links(LBound(links))
End Sub

' The copy has the same sheets, so a reference to one of the original's is turned to it.
Private Function Turned(ByVal formula As String, ByVal fileName As String) As String
    Turned = Replace(formula, "[" & fileName & "]", "")
End Function

Private Sub TurnName(ByVal entry As Object, ByVal fileName As String)
    Dim formula As String
    formula = Turned(entry.RefersTo, fileName)
    If InStr(formula, fileName & "!") + InStr(formula, fileName & "'!") > 0 Then ' one of its names, or its functions
        entry.Delete
    ElseIf formula <> entry.RefersTo Then
        entry.RefersTo = formula
    End If
End Sub

Private Sub TurnSeries(ByVal drawn As Object, ByVal fileName As String)
    Dim curve As Object
    On Error Resume Next ' a series that cannot be turned is left to BreakLink, which keeps its values
    For Each curve In drawn.SeriesCollection
        If InStr(curve.Formula, fileName) > 0 Then curve.Formula = Turned(curve.Formula, fileName)
    Next curve
End Sub

Private Sub DropMacro(ByVal item As Object)
    On Error GoTo HasNone ' as a note has
    If item.OnAction = "" Then Exit Sub
    If item.Type = FORM_CONTROL Then item.Delete Else item.OnAction = ""
HasNone:
End Sub

' Excel reads assigned text as if it were typed, so "=A1" and "007" need an apostrophe to stay text.
Private Function AsTyped(ByVal items As Variant) As Variant
    Dim r As Long, c As Long
    If IsArray(items) Then
        For r = 1 To UBound(items, 1)
            For c = 1 To UBound(items, 2)
                items(r, c) = AsTyped(items(r, c))
            Next c
        Next r
    ElseIf VarType(items) = vbString Then
        items = "'" & items
    End If
    AsTyped = items
End Function
