/* Does for VBA what Excel would: loads xlwings' DLL, calls its entry point, and makes late-bound calls over COM.

   Each line in has fields parted by tabs, and is one of
     load      PATH
     activate  COMMAND MODE
     invoke    MEMBER VALUE...     MEMBER is - for the default one
   Each line out is the milliseconds that it took, and a value. Values are
     d:Double  s:String  l:Long  b:Boolean  e:CVErr  _:Empty  x:the description of a failure
     a:LENGTH or a:ROWS,COLUMNS, followed by the items, row by row */
#define COBJMACROS
#include <fcntl.h>
#include <stdio.h>
#include <windows.h>

#define MOST_ARGUMENTS 8

static HRESULT (WINAPI *activate)(VARIANT *, const char *, int);
static IDispatch *server;
static char line[1 << 24];
static double began;

static double now(void) {
    LARGE_INTEGER ticks, frequency;
    QueryPerformanceCounter(&ticks), QueryPerformanceFrequency(&frequency);
    return 1e3 * ticks.QuadPart / frequency.QuadPart;
}

static char *field(void) { return strtok(NULL, "\t\n"); }

static BSTR wide(const char *utf8) {
    int size = MultiByteToWideChar(CP_UTF8, 0, utf8, -1, NULL, 0);
    BSTR text = SysAllocStringLen(NULL, size - 1);
    MultiByteToWideChar(CP_UTF8, 0, utf8, -1, text, size);
    return text;
}

/* As VBA hands a String to a DLL. */
static char *in_code_page(const char *utf8) {
    static char text[2048];
    WideCharToMultiByte(CP_ACP, 0, wide(utf8), -1, text, sizeof text, NULL, NULL);
    return text;
}

static void put_text(char kind, BSTR text) {
    static char utf8[1 << 17];
    WideCharToMultiByte(CP_UTF8, 0, text ? text : L"", -1, utf8, sizeof utf8, NULL, NULL);
    printf("\t%c:", kind);
    for (char *p = utf8; *p; p++) putchar(strchr("\t\r\n", *p) ? ' ' : *p);
}

static VARIANT parse(char *token) {
    VARIANT v = {0};
    char *text = token + 2;
    switch (*token) {
    case 'd': v.vt = VT_R8, v.dblVal = atof(text); break;
    case 'l': v.vt = VT_I4, v.lVal = atoi(text); break;
    case 'b': v.vt = VT_BOOL, v.boolVal = -atoi(text); break;
    case 's': v.vt = VT_BSTR, v.bstrVal = wide(text); break;
    case 'e': v.vt = VT_ERROR, v.scode = 0x800A0000 + atoi(text); break;
    case 'a': { /* counted from 1, as Range.Value2 is */
        SAFEARRAYBOUND bounds[2] = {{1, 1}, {1, 1}};
        int dimensions = sscanf(text, "%lu,%lu", &bounds[0].cElements, &bounds[1].cElements);
        v.vt = VT_ARRAY | VT_VARIANT, v.parray = SafeArrayCreate(VT_VARIANT, dimensions, bounds);
        for (ULONG r = 0; r < bounds[0].cElements; r++)
            for (ULONG c = 0; c < bounds[1].cElements; c++)
                ((VARIANT *)v.parray->pvData)[c * bounds[0].cElements + r] = parse(field());
    }}
    return v;
}

static void show(VARIANT *v) {
    if (v->vt == VT_EMPTY) printf("\t_:");
    else if (v->vt == VT_R8) printf("\td:%.17g", v->dblVal);
    else if (v->vt == VT_BSTR) put_text('s', v->bstrVal);
    else if (v->vt == (VT_ARRAY | VT_VARIANT) && v->parray->cDims == 2 &&
             !v->parray->rgsabound[0].lLbound && !v->parray->rgsabound[1].lLbound) {
        ULONG rows = v->parray->rgsabound[1].cElements, columns = v->parray->rgsabound[0].cElements;
        printf("\ta:%lu,%lu", rows, columns);
        for (ULONG r = 0; r < rows; r++)
            for (ULONG c = 0; c < columns; c++) show((VARIANT *)v->parray->pvData + c * rows + r);
    } else printf("\t?:the VBA does not expect this value of the type %d", v->vt);
}

static HRESULT load(void) {
    HMODULE dll = LoadLibraryA(in_code_page(field()));
    if (dll) activate = (void *)GetProcAddress(dll, "XLPyDLLActivateAuto");
    return dll ? S_OK : E_FAIL;
}

static HRESULT start_or_stop(BSTR *failure) {
    VARIANT result = {0};
    char *command = in_code_page(field());
    if (server) IDispatch_Release(server), server = NULL;
    HRESULT status = activate(&result, command, atoi(field()));
    if (status) *failure = result.bstrVal;
    else if (result.vt == VT_DISPATCH) server = result.pdispVal;
    return status;
}

static HRESULT invoke(VARIANT *answer, BSTR *failure) {
    VARIANT reversed[MOST_ARGUMENTS], *last = reversed + MOST_ARGUMENTS;
    EXCEPINFO raised = {0};
    DISPID id = DISPID_VALUE;
    UINT count = 0, faulty;
    BSTR member = wide(field());
    for (char *token; count < MOST_ARGUMENTS && (token = field()); count++) *--last = parse(token);
    DISPPARAMS arguments = {last, NULL, count, 0};
    began = now();
    HRESULT status = *member == '-' ? S_OK : IDispatch_GetIDsOfNames(server, &IID_NULL, &member, 1, 0, &id);
    if (!status)
        status = IDispatch_Invoke(
            server, id, &IID_NULL, 0, DISPATCH_METHOD | DISPATCH_PROPERTYGET, &arguments, answer, &raised, &faulty);
    *failure = raised.bstrDescription;
    return status;
}

int main(void) {
    _setmode(1, _O_BINARY);
    CoInitialize(NULL);
    while (fgets(line, sizeof line, stdin)) {
        VARIANT answer = {0};
        BSTR failure = NULL;
        char verb = *strtok(line, "\t\n");
        began = now();
        HRESULT status = verb == 'l' ? load() : verb == 'a' ? start_or_stop(&failure) : invoke(&answer, &failure);
        printf("%.4f", now() - began);
        if (status) put_text('x', failure), printf(" (%08lx)", status);
        else show(&answer);
        putchar('\n'), fflush(stdout);
        VariantClear(&answer);
    }
    return 0;
}
