/* Hands a call to ceasd.host.entry, which checks all its arguments so that every rank learns of a
   fault on one. */
#include "host.h"

#include <fenv.h>

static int call(const char *function, const ceasd_field *field, const char *options, int collective,
                int comm, ceasd_result *result, int by_columns) {
    /* The host may trap, round or flush to zero as it likes. Our threads inherit what is set here. */
    fenv_t mode;
    fegetenv(&mode);
    fesetenv(FE_DFL_ENV);

    int status = 2, prints = 0;
    double functional = NAN, theta = NAN;
    PyObject *module = entry_module();
    if (module) {
        PyGILState_STATE state = py.PyGILState_Ensure();
        PyObject *answer = py.PyObject_CallMethod(
            module, function, "Kyiiii", (unsigned long long)(uintptr_t)field, options, collective,
            comm, result != NULL, by_columns);
        const char *error, *report;
        if (answer && py.PyArg_ParseTuple(answer, "iddyyp", &status, &functional, &theta, &error,
                                          &report, &prints)) {
            note(error, report);
        } else {
            note_exception("the call has failed");
        }
        py.Py_DecRef(answer);
        py.PyGILState_Release(state);
    }
    if (prints) { /* through the host's own buffer, so that it comes after the lines in there */
        printf("%s\n", ceasd_report());
        fflush(stdout);
    }
    if (result) *result = (ceasd_result){functional, theta, status == 0};
    fesetenv(&mode);
    return status;
}

EXPORTED int ceasd_fix(const ceasd_field *field, const char *options, ceasd_result *result) {
    return call("fix", field, options, 0, 0, result, 0);
}

EXPORTED int ceasd_fix_mpi(const ceasd_field *field, const char *options, int comm,
                           ceasd_result *result) {
    return call("fix", field, options, 1, comm, result, 0);
}

EXPORTED int ceasd_smear(const ceasd_field *field, const char *recipe) {
    return call("smear", field, recipe, 0, 0, NULL, 0);
}

EXPORTED int ceasd_smear_mpi(const ceasd_field *field, const char *recipe, int comm) {
    return call("smear", field, recipe, 1, comm, NULL, 0);
}

/* For ceasd.f90 alone: matrices are stored column by column. */
EXPORTED int ceasd_fix_columns(const ceasd_field *field, const char *options, int collective,
                               int comm, ceasd_result *result) {
    return call("fix", field, options, collective, comm, result, 1);
}

EXPORTED int ceasd_smear_columns(const ceasd_field *field, const char *recipe, int collective,
                                 int comm) {
    return call("smear", field, recipe, collective, comm, NULL, 1);
}
