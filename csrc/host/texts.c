/* The error and the report of each thread's last call. */
#include "host.h"

#include <pthread.h>

/* A thread's value is one block: the error, a zero, and the report. */
static pthread_key_t key;
static int has_key;

__attribute__((constructor)) static void make_key(void) { has_key = !pthread_key_create(&key, free); }

static char *texts(void) { return has_key ? pthread_getspecific(key) : NULL; }

void note(const char *error, const char *report) {
    char *both;
    if (!has_key) return;
    free(texts());
    pthread_setspecific(key, asprintf(&both, "%s%c%s", error, 0, report) < 0 ? NULL : both);
}

void note_failure(const char *format, ...) {
    enum { MOST = 2000 };
    char error[MOST], report[2 * MOST + 40];
    va_list values;
    va_start(values, format);
    vsnprintf(error, sizeof error, format, values);
    va_end(values);
    char *end = stpcpy(report, "{\"input\": null, \"error\": \"");
    for (const char *letter = error; *letter; letter++) {
        if (*letter == '"' || *letter == '\\') *end++ = '\\';
        *end++ = (unsigned char)*letter < ' ' ? ' ' : *letter;
    }
    strcpy(end, "\"}");
    note(error, report);
}

void note_exception(const char *doing) {
    PyObject *kind, *value, *trace;
    int interrupted = py.PyErr_ExceptionMatches(*py.PyExc_KeyboardInterrupt);
    py.PyErr_Fetch(&kind, &value, &trace);
    py.PyErr_NormalizeException(&kind, &value, &trace);
    PyObject *text = py.PyObject_Repr(value);
    const char *words = text ? py.PyUnicode_AsUTF8(text) : NULL;
    note_failure("%s: %s", doing, words ? words : "out of memory");
    py.PyErr_Clear();
    PyObject *owned[] = {kind, value, trace, text};
    for (int i = 0; i < 4; i++) py.Py_DecRef(owned[i]);
    if (interrupted) py.PyErr_SetInterrupt(); /* the signal was meant for the host's Python */
}

EXPORTED const char *ceasd_error(void) { return texts() ? texts() : ""; }

EXPORTED const char *ceasd_report(void) { return texts() ? strchr(texts(), 0) + 1 : ""; }
