' The one Python process that serves all workbooks, started by xlwings' DLL. It is xlwings_addin/windows.py.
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
    ' A Python that has died since the last call is started again, once.
    If Not server Is Nothing Then
        On Error GoTo Lost
        CallPython = server(functionName, (arguments))
        Exit Function
    End If
Connect:
    On Error GoTo 0
    StartPython
    CallPython = server(functionName, (arguments))
    Exit Function
Lost:
    Resume Connect
End Function

' The server is kept because XLPy reads the config file several times on each use.
Private Sub StartPython()
    Set server = Nothing
    If startFailure = "" Or Abs(Timer - failedAt) > SECONDS_BEFORE_RETRY Then
        On Error Resume Next
        Set server = NewServer()
        startFailure = Err.Description
        failedAt = Timer
        On Error GoTo 0
    End If
    If server Is Nothing Then Err.Raise 1000, "pricer", startFailure
    startFailure = ""
End Sub

Private Function NewServer() As Object
    If Interpreter("INTERPRETER_WIN") <> "" Then Set NewServer = XLPy()
End Function

Public Sub StopPython()
    Set server = Nothing
    startFailure = ""
    On Error Resume Next
    If Not OnMac() Then KillPy
End Sub

' Stands in for xlwings' XLPyCommand, which would put the active workbook's folder on the import path.
Public Function XLPyCommand() As String
    XLPyCommand = StartCommand(Interpreter("INTERPRETER_WIN"), LCase$(GetConfig("SHOW CONSOLE")) = "true")
End Function

' Stands in for xlwings' RunPython, which would take its settings, and even its code, from the active workbook.
' The interpreter is recorded as a word for the shell, and -P keeps the current folder off its import path.
Public Sub RunPython(ByVal statement As String)
#If Mac Then
    ExecuteMac statement, Interpreter("INTERPRETER_MAC") & " -P", "false"
#End If
End Sub

' Stands in for xlwings' GetConfig, which would ask the active workbook and its folder before the user's own file.
Public Function GetConfig(ByVal key As String, Optional ByVal fallback As Variant = "") As Variant
    Dim setting As String
    If GetConfigFromFile(GetConfigFilePath(), key, setting) Then GetConfig = setting Else GetConfig = fallback
End Function

' With none on record, xlwings would run whichever Python it found first.
Private Function Interpreter(ByVal key As String) As String
    If GetConfig(key) = "" Then Err.Raise 1000, "pricer", "No Python is on record: run pricer install."
    Interpreter = GetConfig(key)
End Function

Public Function SamplesFolder() As String
    SamplesFolder = GetDirectory(GetConfigFilePath()) & "pricer-samples"
End Function
