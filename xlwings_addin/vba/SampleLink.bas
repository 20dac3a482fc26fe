' Reaches the loaded add-in by name, so that this workbook holds no path and shares the add-in's Python.
Option Explicit
Option Private Module

Private Const ADDIN As String = "pricer.xlam"

Public Function PricerCall(ByVal functionName As String, ByVal arguments As Variant) As Variant
    If AddinLoaded() Then
        PricerCall = Application.Run("'" & ADDIN & "'!PricerCall", functionName, arguments)
    Else
        PricerCall = "Needs the add-in: run pricer install"
    End If
End Function

Public Function PricerReady() As Boolean
    If AddinLoaded() Then PricerReady = Application.Run("'" & ADDIN & "'!PricerReady")
End Function

' Asked first, because Application.Run would go looking for a file of that name.
Private Function AddinLoaded() As Boolean
    On Error Resume Next
    AddinLoaded = Workbooks(ADDIN).Name <> ""
End Function
