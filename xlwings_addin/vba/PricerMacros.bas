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
        Application.CalculateFull
    End If
End Sub

Public Sub PricerRestart()
    StopPython
    PricerRefresh
End Sub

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
