' The macros, and the ribbon buttons that run them.
Option Explicit

' Fills in the Insert Function dialog. Nothing here may stop the add-in from loading.
Public Sub Auto_Open()
    If OnMac() Then Exit Sub
    On Error Resume Next
    Application.ScreenUpdating = False
    SetHidden False
    DescribeFunctions
    SetHidden True
    Application.ScreenUpdating = True
End Sub

Public Sub OnPricerButton(ByVal control As Object)
    On Error GoTo Failed
    If ActiveWorkbook Is Nothing And control.ID <> "PricerOpenSamples" Then
        Tell "Open a workbook first."
        Exit Sub
    End If
    Select Case control.ID
        Case "PricerRefresh": PricerRefresh
        Case "PricerRestart": PricerRestart
        Case "PricerFreeze": PricerFreeze
        Case "PricerExplain": PricerExplain
        Case "PricerPriceBook": PricerPriceBook
        Case "PricerOpenSamples": PricerOpenSamples
    End Select
    Exit Sub
Failed:
    Tell "That did not work: " & Err.Description
End Sub

Public Sub PricerRefresh()
    If OnMac() Then
        Tell "Worksheet functions need Excel for Windows. Recalculating here would replace their numbers with errors."
    Else
        CalculateEverything
    End If
End Sub

Public Sub PricerRestart()
    StopPython
    PricerRefresh
End Sub

' Copies the active workbook's worksheets to a new workbook that holds values only.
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

Public Sub PricerExplain()
    Tell ActiveCell.Address(False, False) & ": " & PricerCall("PRICER_WHY", Array(ActiveCell))
End Sub

' macOS has no worksheet functions, so there Python reads the selected book and writes values to a new sheet.
Public Sub PricerPriceBook()
    If Not OnMac() Then
        Tell "Beside the book's header row, enter =PRICE_BOOK(" & Selection.CurrentRegion.Address(False, False) & ")"
    ElseIf ActiveWorkbook.Name Like "*[$`""\|=]*" Then
        ' xlwings puts the name on a shell's command line.
        Tell "Save the workbook under a name without any of $ ` "" \ | = first."
    Else
        RunPython "from xlwings_addin import mac; mac.price_selected_book()"
    End If
End Sub

Public Sub PricerOpenSamples()
    OpenFolder SamplesFolder()
End Sub
