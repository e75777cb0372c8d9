/* Starts Python, or joins the one that is running. It is never ended: numpy cannot start twice. */
#include "host.h"

#include <dlfcn.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>

struct python py;

static pthread_mutex_t starting = PTHREAD_MUTEX_INITIALIZER;
static int has_run, has_imported;
static installation found;

/* The entry module is kept in `sys`, so it is gone once the host has ended that Python. */
#define ENTRY "_ceasd_entry"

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

static int is_our_version(void) {
    int major = 0, minor = 0;
    sscanf(py.Py_GetVersion(), "%d.%d", &major, &minor);
    if (major == PY_MAJOR_VERSION && minor == PY_MINOR_VERSION) return 1;
    note_failure("this program links Python %d.%d; install ceasd for that", major, minor);
    return 0;
}

static int start(void) {
    const char *cause = ceasd_locate(&found);
    if (dlsym(RTLD_DEFAULT, "Py_IsInitialized")) {
        if (!find_functions(RTLD_DEFAULT)) return 0;
        if (py.Py_IsInitialized()) return 1;
        if (!is_our_version()) return 0;
    }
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

/* The truth of what a function of Python's gives for a text, or -1 after an exception. */
static int call(const char *module_name, const char *function, const char *text) {
    PyObject *module = py.PyImport_ImportModule(module_name), *answer = NULL;
    if (module) {
        answer = py.PyObject_CallMethod(module, function, "N", py.PyUnicode_DecodeFSDefault(text));
    }
    int truth = answer ? py.PyObject_IsTrue(answer) : -1;
    py.Py_DecRef(answer);
    py.Py_DecRef(module);
    return truth;
}

/* A host's own Python does not know of this installation, nor does any after pip install --target. */
static PyObject *import(void) {
    int state = call("importlib.util", "find_spec", "ceasd");
    if (!state && !is_our_version()) return NULL;
    if (!state) state = call("site", "addsitedir", found.packages);
    if (!state && *found.dependencies) state = call("site", "addsitedir", found.dependencies);
    PyObject *module = state < 0 ? NULL : py.PyImport_ImportModule("ceasd.host.entry");
    if (!module || py.PySys_SetObject(ENTRY, module)) {
        note_exception("Python cannot import ceasd");
        return NULL;
    }
    py.Py_DecRef(module);
    return module;
}

static PyObject *imported_before(void) {
    PyObject *module = py.PySys_GetObject(ENTRY);
    if (!module) note_failure("the host has restarted Python, and numpy cannot be loaded twice");
    return module;
}

static PyObject *in_python(PyObject *(*get)(void)) {
    if (!is_running()) return NULL;
    PyGILState_STATE state = py.PyGILState_Ensure();
    PyObject *module = get();
    py.PyGILState_Release(state);
    return module;
}

static void die_of(int number) {
    signal(number, SIG_DFL);
    raise(number);
}

/* Importing `signal` takes SIGINT if nobody has it. So for that time a handler stands in that does
   what the default would. The first thread to come sets it, and the last to go takes it away. */
static void guard_interrupt(int change) {
    static struct sigaction before;
    static int guards;
    pthread_mutex_lock(&starting);
    if (!guards) sigaction(SIGINT, NULL, &before);
    guards += change;
    if (before.sa_handler == SIG_DFL) {
        sigaction(SIGINT, guards ? &(struct sigaction){.sa_handler = die_of} : &before, NULL);
    }
    pthread_mutex_unlock(&starting);
}

PyObject *entry_module(void) {
    if (__atomic_load_n(&has_imported, __ATOMIC_ACQUIRE)) return in_python(imported_before);

    guard_interrupt(1);
    cpu_set_t cpus[8]; /* room for 8,192; OpenMP binds the thread that loads it */
    int knows_cpus = !sched_getaffinity(0, sizeof cpus, cpus);
    call_if_present("__lsan_disable"); /* what is loaded here lives as long as the process */

    PyObject *module = in_python(import);

    call_if_present("__lsan_enable");
    if (knows_cpus) sched_setaffinity(0, sizeof cpus, cpus);
    guard_interrupt(-1);
    if (module) __atomic_store_n(&has_imported, 1, __ATOMIC_RELEASE);
    return module;
}
