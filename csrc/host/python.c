/* Starts Python, or joins the one that is running. It is never ended: numpy cannot start twice. */
#include "host.h"

#include <dlfcn.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>

struct python py;

static pthread_mutex_t starting = PTHREAD_MUTEX_INITIALIZER;
static int has_run;
static PyObject *module;

static int find_functions(void *library) {
#define FIND(name)                                                      \
    if (!(py.name = (__typeof__(py.name))dlsym(library, #name))) {      \
        note_failure("the Python in this process has no %s", #name);    \
        return 0;                                                       \
    }
    PYTHON_FUNCTIONS(FIND)
    return 1;
}

/* Isolated, Python reads no PYTHONPATH or PYTHONHOME, and leaves the locale and stdio alone. */
static PyStatus initialise(const installation *found) {
    PyPreConfig early;
    py.PyPreConfig_InitIsolatedConfig(&early);
    early.utf8_mode = 1;
    /* A leak checker cannot follow pointers through Python's own arenas. */
    if (dlsym(RTLD_DEFAULT, "__lsan_disable")) early.allocator = PYMEM_ALLOCATOR_MALLOC;
    PyStatus status = py.Py_PreInitialize(&early);
    if (py.PyStatus_Exception(status)) return status;

    PyConfig config;
    py.PyConfig_InitIsolatedConfig(&config);
    config.isolated = 0; /* which would hide what pip install --user has installed */
    config.user_site_directory = 1;
    status = py.PyConfig_SetBytesString(&config, &config.program_name, found->python);
    if (!py.PyStatus_Exception(status)) status = py.Py_InitializeFromConfig(&config);
    py.PyConfig_Clear(&config);
    return status;
}

static int start(void) {
    static installation found;
    if (dlsym(RTLD_DEFAULT, "Py_IsInitialized")) {
        if (!find_functions(RTLD_DEFAULT)) return 0;
        if (py.Py_IsInitialized()) return 1;
        int major = 0, minor = 0;
        sscanf(py.Py_GetVersion(), "%d.%d", &major, &minor);
        if (major != PY_MAJOR_VERSION || minor != PY_MINOR_VERSION) {
            note_failure("this program links Python %d.%d; install ceasd for that", major, minor);
            return 0;
        }
    }
    const char *cause = ceasd_locate(&found);
    if (cause) {
        note_failure("%s%s%s", found.python, *found.python ? ": " : "", cause);
        return 0;
    }
    if (!py.Py_IsInitialized) {
        /* Extension modules expect Python's symbols among the global ones. */
        void *library = dlopen(found.library, RTLD_NOW | RTLD_GLOBAL);
        if (!library) note_failure("%s", dlerror());
        if (!library || !find_functions(library)) return 0;
    }
    PyStatus status = initialise(&found);
    if (py.PyStatus_Exception(status)) {
        note_failure("%s does not start: %s", found.python, status.err_msg ? status.err_msg : "");
        return 0;
    }
    PyObject *folder = py.PyUnicode_DecodeFSDefault(found.packages); /* for pip install --target */
    if (!folder || py.PyList_Append(py.PySys_GetObject("path"), folder)) py.PyErr_Clear();
    py.Py_DecRef(folder);
    py.PyEval_SaveThread();
    return 1;
}

static int is_running(void) {
    pthread_mutex_lock(&starting);
    int runs = has_run ? py.Py_IsInitialized() : start();
    if (has_run && !runs) note_failure("the Python in this process has ended");
    has_run |= runs;
    pthread_mutex_unlock(&starting);
    return runs;
}

static void call_if_present(const char *name) {
    void (*function)(void) = (void (*)(void))dlsym(RTLD_DEFAULT, name);
    if (function) function();
}

PyObject *entry_module(void) {
    if (__atomic_load_n(&module, __ATOMIC_ACQUIRE)) return is_running() ? module : NULL;

    /* Importing `signal` takes SIGINT if nobody has it, and OpenMP binds the thread that loads it.
       Threads that come here together must all put back the handler that the first one saw. */
    static struct sigaction interrupt;
    static int has_seen;
    pthread_mutex_lock(&starting);
    if (!has_seen++) sigaction(SIGINT, NULL, &interrupt);
    pthread_mutex_unlock(&starting);
    cpu_set_t cpus[8]; /* room for 8,192 */
    int knows_cpus = !sched_getaffinity(0, sizeof cpus, cpus);
    call_if_present("__lsan_disable"); /* what is loaded here lives as long as the process */

    PyObject *imported = NULL;
    if (is_running()) {
        PyGILState_STATE state = py.PyGILState_Ensure();
        if (!(imported = py.PyImport_ImportModule("ceasd.host.entry"))) {
            note_exception("Python cannot import ceasd");
        }
        py.PyGILState_Release(state);
    }

    call_if_present("__lsan_enable");
    if (knows_cpus) sched_setaffinity(0, sizeof cpus, cpus);
    pthread_mutex_lock(&starting);
    sigaction(SIGINT, &interrupt, NULL);
    has_seen--;
    pthread_mutex_unlock(&starting);
    if (imported) __atomic_store_n(&module, imported, __ATOMIC_RELEASE);
    return imported;
}
