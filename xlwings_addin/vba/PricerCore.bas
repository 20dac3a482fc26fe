' The way from every worksheet function to Python and back.
' Python cannot return an Excel error. It returns text such as "#NUM! vol must be ...", which becomes a real error here.
Option Explicit

' Excel turns a whole array into #VALUE! if one of its texts is longer.
Private Const LONGEST_TEXT As Long = 255
Private Const NO_ANSWER As String = "#VALUE! Python gave no answer; run pricer doctor in a terminal. "

' Whether worksheet functions can run. The sample workbooks ask before they calculate.
Public Function PricerReady() As Boolean
    PricerReady = Not OnMac()
End Function

Public Function PricerCall(ByVal functionName As String, ByVal arguments As Variant) As Variant
    If functionName = "PRICER_WHY" Then
        PricerCall = Shown(Answer(functionName, Array(WithReasons(arguments(0)))), False)
    Else
        PricerCall = Shown(Answer(functionName, arguments), True)
    End If
End Function

Private Function Answer(ByVal functionName As String, ByVal arguments As Variant) As Variant
    On Error GoTo Failed
    Answer = CallPython(functionName, AsValues(arguments))
    Exit Function
Failed:
    Answer = NO_ANSWER & Left$(Err.Description, 400) ' the DLL reverses a traceback, so the cause comes first
End Function

Private Function AsValues(ByVal arguments As Variant) As Variant
    Dim plain() As Variant, i As Long
    If UBound(arguments) < 0 Then
        AsValues = arguments
        Exit Function
    End If
    ReDim plain(0 To UBound(arguments))
    For i = 0 To UBound(arguments)
        If IsObject(arguments(i)) Then
            plain(i) = RangeValues(arguments(i), arguments)
        ElseIf Not IsMissing(arguments(i)) Then
            plain(i) = arguments(i)
        End If
    Next i
    AsValues = plain
End Function

' Python's answer as the cells will hold it. Without asErrors, as for PRICER_WHY, the text of an error stays text.
Private Function Shown(ByVal reply As Variant, ByVal asErrors As Boolean) As Variant
    Dim texts As Variant, items() As Variant, anyError As Boolean, r As Long, c As Long
    texts = AsGrid(reply)
    ReDim items(0 To UBound(texts, 1), 0 To UBound(texts, 2))
    For r = 0 To UBound(texts, 1)
        For c = 0 To UBound(texts, 2)
            If VarType(texts(r, c)) <> vbString Then
                items(r, c) = texts(r, c)
            ElseIf asErrors And ErrorNumber(texts(r, c)) <> 0 Then
                items(r, c) = CVErr(ErrorNumber(texts(r, c)))
                anyError = True
            ElseIf IsArray(reply) Then
                items(r, c) = Left$(texts(r, c), LONGEST_TEXT)
            Else
                items(r, c) = reply
            End If
        Next c
    Next r
    If anyError Then
        KeepReasons texts
    ElseIf asErrors Then
        DropReasons
    End If
    If IsArray(reply) Then Shown = items Else Shown = items(0, 0)
End Function

' Python returns one value, or an array of rows and columns that are counted from 0.
Private Function AsGrid(ByVal reply As Variant) As Variant
    Dim lone(0 To 0, 0 To 0) As Variant
    If IsArray(reply) Then
        AsGrid = reply
    Else
        lone(0, 0) = reply
        AsGrid = lone
    End If
End Function
