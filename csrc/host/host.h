/* What the sources of libceasd share. The library links neither Python nor MPI. */
#ifndef CEASD_HOST_H
#define CEASD_HOST_H

#include <Python.h> /* for types alone; every function is looked up at run time */

#include "ceasd.h"

#define EXPORTED __attribute__((visibility("default")))
#define PATH_SIZE 4096

/* An empty path is one that was not found. */
typedef struct {
    char python[PATH_SIZE], library[PATH_SIZE], packages[PATH_SIZE];
    char dependencies[PATH_SIZE]; /* where an editable installation has numpy and the others */
} installation;

/* Returns NULL, or why Python cannot be started. `ceasd config` calls this too. */
EXPORTED const char *ceasd_locate(installation *found);

#define PYTHON_FUNCTIONS(F)                                                                     \
    F(Py_IsInitialized) F(Py_GetVersion) F(PyPreConfig_InitIsolatedConfig) F(Py_PreInitialize)  \
    F(PyConfig_InitIsolatedConfig) F(PyConfig_SetBytesString) F(PyConfig_Clear)                 \
    F(Py_InitializeFromConfig) F(PyStatus_Exception) F(PyEval_SaveThread) F(PyGILState_Ensure)  \
    F(PyGILState_Release) F(PyImport_ImportModule) F(PyObject_CallMethod) F(PyArg_ParseTuple)   \
    F(PySys_GetObject) F(PySys_SetObject) F(PyUnicode_DecodeFSDefault) F(PyObject_IsTrue)       \
    F(PyErr_Fetch) F(PyErr_ExceptionMatches) F(PyExc_KeyboardInterrupt) F(PyErr_SetInterrupt)   \
    F(PyErr_NormalizeException) F(PyErr_Clear) F(PyObject_Repr) F(PyUnicode_AsUTF8) F(Py_DecRef)

/* A macro may rename a function. Both names serve the calls that are made here. */
#undef PyObject_CallMethod
#undef PyArg_ParseTuple
#define MEMBER(name) __typeof__(name) *name;
extern struct python {
    PYTHON_FUNCTIONS(MEMBER)
} py;

/* The module that does the work, in a running Python. NULL after a failure, which is noted. */
PyObject *entry_module(void);

/* These set the texts of this thread's last call. */
void note(const char *error, const char *report);
void note_failure(const char *format, ...) __attribute__((format(printf, 1, 2)));
void note_exception(const char *doing); /* needs the GIL */

#endif
