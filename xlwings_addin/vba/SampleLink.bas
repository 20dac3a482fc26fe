' Reaches Excel's add-in or LibreOffice's extension by name, so that this workbook holds no path and shares their Python.
' LibreOffice ignores #If. So it alone runs the lines under #If False, which Excel could not compile.
Option Explicit
Option Private Module

Private Const ADDIN As String = "pricer.xlam"

Private extension As Object

Public Function PricerCall(ByVal functionName As String, ByVal arguments As Variant) As Variant
    If ExtensionLoaded() Then
        PricerCall = FromRows(extension.callFromVba(functionName, arguments))
    ElseIf AddinLoaded() Then
        PricerCall = Application.Run("'" & ADDIN & "'!PricerCall", functionName, arguments)
    Else
        PricerCall = "Needs the add-in: run pricer install"
    End If
End Function

Public Function PricerReady() As Boolean
    If AddinLoaded() Then PricerReady = Application.Run("'" & ADDIN & "'!PricerReady")
    If ExtensionLoaded() Then PricerReady = True
End Function

Public Sub CalculateEverything()
#If False Then
    ThisComponent.calculateAll
    Exit Sub
#End If
    Application.CalculateFull
End Sub

' Asked first, because Application.Run would go looking for a file of that name.
Private Function AddinLoaded() As Boolean
    On Error Resume Next
    AddinLoaded = Workbooks(ADDIN).Name <> ""
End Function

Private Function ExtensionLoaded() As Boolean
#If False Then
    If extension Is Nothing Then Set extension = CreateUnoService("org.americanpricer.Functions")
#End If
    ExtensionLoaded = Not extension Is Nothing
End Function

' The extension gives a table as an array of arrays.
Private Function FromRows(ByVal reply As Variant) As Variant
    Dim grid() As Variant, items As Variant, r As Long, c As Long
    If Not IsArray(reply) Then
        FromRows = reply
        Exit Function
    End If
    ReDim grid(0 To UBound(reply), 0 To UBound(reply(0)))
    For r = 0 To UBound(reply)
        items = reply(r)
        For c = 0 To UBound(items)
            grid(r, c) = items(c)
        Next c
    Next r
    FromRows = grid
End Function
