' The one Python process that serves all workbooks, reached through xlwings.
Option Explicit
Option Private Module

' After a failed start, the other cells of a recalculation fail at once rather than each trying again.
Private Const SECONDS_BEFORE_RETRY As Double = 30

Private server As Object
Private startFailure As String
Private failedAt As Double

Public Function CallPython(ByVal functionName As String, ByVal arguments As Variant) As Variant
    If OnMac() Then
        CallPython = "#N/A worksheet functions need Excel for Windows; on a Mac use Price Book on the Pricer tab"
        Exit Function
    End If
    If Not server Is Nothing Then
        On Error GoTo Lost
        CallPython = server.CallUDF("xlwings_addin.functions", functionName, (arguments))
        Exit Function
    End If
Connect:
    On Error GoTo 0
    StartPython
    CallPython = server.CallUDF("xlwings_addin.functions", functionName, (arguments))
    Exit Function
Lost:
    Resume Connect
End Function

' The server is kept because XLPy reads the config file several times on each use.
Private Sub StartPython()
    Set server = Nothing
    If startFailure = "" Or Abs(Timer - failedAt) > SECONDS_BEFORE_RETRY Then
        On Error Resume Next
        Set server = XLPy()
        startFailure = Err.Description
        failedAt = Timer
        On Error GoTo 0
    End If
    If server Is Nothing Then Err.Raise 1000, "pricer", startFailure
    startFailure = ""
End Sub

Public Sub StopPython()
    Set server = Nothing
    startFailure = ""
    On Error Resume Next
    If Not OnMac() Then KillPy
End Sub

' Stands in for xlwings' RunPython, which would take its settings, and even its code, from the active workbook.
Public Sub RunPython(ByVal statement As String)
    ExecuteMac statement, CStr(GetConfig("COMMAND_MAC")), "false"
End Sub

Public Function SamplesFolder() As String
    SamplesFolder = GetDirectory(GetConfigFilePath()) & "pricer-samples"
End Function
