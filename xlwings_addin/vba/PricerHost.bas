' What the add-in asks of Excel itself, which differs between its versions and systems.
Option Explicit
Option Private Module

Public Function OnMac() As Boolean
#If Mac Then
    OnMac = True
#End If
End Function

' The first cell of the formula being calculated, or Nothing in a macro.
Public Function CallingCell() As Object
    On Error Resume Next
    Set CallingCell = Application.Caller.Cells(1, 1)
End Function

' The cell whose formula fills the target.
Public Function FormulaCell(ByVal target As Object) As Object
    Set FormulaCell = target
    On Error Resume Next ' older versions have no spills
    If target.HasArray Then Set FormulaCell = target.CurrentArray.Cells(1, 1)
    If target.HasSpill Then Set FormulaCell = target.SpillParent
End Function

Public Sub EvaluateAgain(ByVal source As Object)
    Dim unused As Variant
    On Error Resume Next
    If source.HasFormula Then unused = source.Worksheet.Evaluate(source.Formula)
End Sub

' Excel for Mac has no ArgumentDescriptions, and would not compile the module.
Public Sub Describe(ByVal functionName As String, ByVal category As String, ByVal summary As String, ByVal hints As Variant)
#If Mac Then
#Else
    Dim target As String
    target = "'" & ThisWorkbook.Name & "'!" & functionName
    If UBound(hints) < 0 Then
        Application.MacroOptions Macro:=target, Description:=summary, Category:=category
    Else
        Application.MacroOptions Macro:=target, Description:=summary, Category:=category, ArgumentDescriptions:=hints
    End If
#End If
End Sub

' Excel refuses to describe the functions of a hidden workbook, which an add-in is.
Public Sub SetHidden(ByVal hidden As Boolean)
    ThisWorkbook.IsAddin = hidden
    ThisWorkbook.Saved = True
End Sub

Public Sub OpenFolder(ByVal folder As String)
    If OnMac() Then folder = "file://" & Replace(folder, " ", "%20")
    ThisWorkbook.FollowHyperlink folder
End Sub

Public Sub Tell(ByVal message As String)
    MsgBox message, vbInformation, "Pricer"
End Sub
