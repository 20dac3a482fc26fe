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
    On Error GoTo Failed
    Set sheet = ThisWorkbook.ActiveSheet
    For Each entry In ThisWorkbook.Names
        If LCase$(Left$(entry.Name, Len(SLOW_PREFIX))) = SLOW_PREFIX Then
            If entry.RefersToRange.Worksheet.Name = sheet.Name Then RunJobs sheet, entry.RefersToRange
        End If
    Next entry
    Application.StatusBar = False
    Exit Sub
Failed:
    Tell "The slow methods stopped, so some of their numbers are still the old ones: " & Err.Description
    Application.StatusBar = False
End Sub

Private Sub RunJobs(ByVal sheet As Object, ByVal jobs As Object)
    Dim r As Long
    For r = 1 To jobs.Rows.Count
        If jobs.Cells(r, 1).Value <> "" Then
            Application.StatusBar = "Running " & r & " of " & jobs.Rows.Count
            RunJob sheet.Range(jobs.Cells(r, 1).Value), jobs.Cells(r, 2).Value
        End If
    Next r
End Sub

' FormulaArray takes 255 characters, counted in the longer R1C1 form. Evaluate counts them as they are written, but
' calls each function twice, so it is the second choice.
Private Sub RunJob(ByVal target As Object, ByVal formula As String)
    Dim results As Variant
    If Entered(target, formula) Then
        results = target.Value
    Else
        results = target.Worksheet.Evaluate(formula)
        If IsError(results) Then Err.Raise 1000, "pricer", "the formula for " & target.Address & " gives an error"
    End If
    target.ClearContents
    target.Value = results
End Sub

Private Function Entered(ByVal target As Object, ByVal formula As String) As Boolean
    On Error GoTo Refused
    target.FormulaArray = "=" & formula
    Entered = True
Refused:
End Function

Private Function CanCalculate() As Boolean
    If PricerReady() Then
        CanCalculate = True
    Else
        Tell "This workbook shows its saved numbers. To recalculate it you need Excel for Windows or LibreOffice, " & _
            "and the pricer add-in: install the american-pricer Python package, run ""pricer install"", and restart."
    End If
End Function

Private Sub Tell(ByVal message As String)
    MsgBox message, vbInformation, "Pricer"
End Sub
