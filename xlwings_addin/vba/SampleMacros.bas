' The buttons of a sample workbook.
Option Explicit

Private Const SLOW_PREFIX As String = "slow_"

Public Sub RefreshSample()
    If CanCalculate() Then CalculateEverything
End Sub

' Runs the methods that are too slow to be live formulas. Each range of the active sheet whose name starts with
' SLOW_PREFIX has two columns of text: an address, and the formula, without its "=", whose values go there.
Public Sub RunSlowMethods()
    Dim entry As Object, sheet As Object
    If Not CanCalculate() Then Exit Sub
    Set sheet = ThisWorkbook.ActiveSheet
    For Each entry In ThisWorkbook.Names
        If LCase$(Left$(entry.Name, Len(SLOW_PREFIX))) = SLOW_PREFIX Then
            If entry.RefersToRange.Worksheet.Name = sheet.Name Then RunJobs sheet, entry.RefersToRange
        End If
    Next entry
    Application.StatusBar = False
End Sub

Private Sub RunJobs(ByVal sheet As Object, ByVal jobs As Object)
    Dim r As Long, target As Object, results As Variant
    For r = 1 To jobs.Rows.Count
        If jobs.Cells(r, 1).Value <> "" Then
            Application.StatusBar = "Running " & r & " of " & jobs.Rows.Count
            Set target = sheet.Range(jobs.Cells(r, 1).Value)
            target.FormulaArray = "=" & jobs.Cells(r, 2).Value
            results = target.Value
            target.ClearContents
            target.Value = results
        End If
    Next r
End Sub

Private Function CanCalculate() As Boolean
    If PricerReady() Then
        CanCalculate = True
    Else
        Tell "This workbook shows its saved numbers. To recalculate it you need Excel for Windows and the pricer " & _
            "add-in: install the american-pricer Python package, run ""pricer install"", and restart Excel."
    End If
End Function
