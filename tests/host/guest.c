/* Hosts with settings of their own, which check that ceasd leaves them. The argument names one. */
#define _GNU_SOURCE
#include <assert.h>
#include <complex.h>
#include <dlfcn.h>
#include <fenv.h>
#include <locale.h>
#include <malloc.h>
#include <omp.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <ceasd.h>

#include "rotations.h"

static double fix(int extent, const char *options) {
    ceasd_field field = rotations(extent, extent, 1);
    ceasd_result result;
    if (ceasd_fix(&field, options, &result)) {
        fprintf(stderr, "%s\n%s\n", ceasd_error(), ceasd_report());
        exit(2);
    }
    free(field.links[0]);
    return result.functional;
}

typedef struct {
    int mode[2], private;
    cpu_set_t cpus;
} of_a_thread;

typedef struct {
    struct {
        void *handler;
        int flags, blocked;
    } signals[32];
    of_a_thread team[3];
    char locale[400];
    int threads, dynamic, flags;
    size_t environment;
} settings;

static _Thread_local int private;

static void look(settings *seen) {
    memset(seen, 0, sizeof *seen);
    seen->flags = fetestexcept(FE_ALL_EXCEPT);
    sigset_t blocked;
    pthread_sigmask(SIG_BLOCK, NULL, &blocked);
    for (int number = 1; number < 32; number++) {
        struct sigaction action;
        sigaction(number, NULL, &action);
        seen->signals[number].handler = action.sa_handler;
        seen->signals[number].flags = action.sa_flags & (SA_RESTART | SA_SIGINFO);
        seen->signals[number].blocked = sigismember(&blocked, number);
    }
#pragma omp parallel
    {
        of_a_thread *own = &seen->team[omp_get_thread_num()];
        own->mode[0] = fegetround(), own->mode[1] = fegetexcept(), own->private = private;
        sched_getaffinity(0, sizeof own->cpus, &own->cpus);
    }
    strncpy(seen->locale, setlocale(LC_ALL, NULL), sizeof seen->locale - 1);
    seen->threads = omp_get_max_threads(), seen->dynamic = omp_get_dynamic();
    for (char **entry = environ; *entry; entry++) seen->environment += strlen(*entry);
}

static void ignore(int number) { (void)number; }

static void fussy(void) {
    ceasd_field field = rotations(12, 12, 1);
    signal(SIGTERM, ignore);
    fesetround(FE_UPWARD);
    feclearexcept(FE_ALL_EXCEPT);
    feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
    omp_set_num_threads(3);
#pragma omp parallel
    private = 1 + omp_get_thread_num();

    static settings before, after;
    look(&before);
    ceasd_result result;
    assert(!ceasd_fix(&field, "--effort quick --certify --seed 1 --threads 2", &result));
    memset(field.links[1], 255, 8); /* NaN */
    assert(ceasd_fix(&field, "--threads 2", &(ceasd_result){0}) == 2);
    look(&after);
    assert(!memcmp(&before, &after, sizeof before));

    fesetenv(FE_DFL_ENV);
    assert(result.functional == fix(12, "--effort quick --certify --seed 1 --threads 1"));
}

static void *one_call(void *found) {
    *(double *)found = fix(4, "--seed 1");
    return NULL;
}

/* The threads race to start Python, and the winner is gone before the second round. */
static void threads(void) {
    double found[8];
    for (int round = 0; round < 8; round += 4) {
        pthread_t each[4];
        for (int n = 0; n < 4; n++) pthread_create(each + n, NULL, one_call, found + round + n);
        for (int n = 0; n < 4; n++) pthread_join(each[n], NULL);
    }
    for (int n = 0; n < 8; n++) assert(found[n] == found[0]);
    assert(signal(SIGINT, SIG_DFL) == SIG_DFL);
}

/* Prints the bytes that malloc has given out, and the number of Python's own blocks. */
static void show_memory(void) {
    int (*lock)(void) = dlsym(RTLD_DEFAULT, "PyGILState_Ensure"), state = lock();
    int (*run)(const char *) = dlsym(RTLD_DEFAULT, "PyRun_SimpleString");
    void (*unlock)(int) = dlsym(RTLD_DEFAULT, "PyGILState_Release");
    run("import gc, sys; gc.collect(); print(sys.getallocatedblocks(), flush=True)");
    unlock(state);
    printf("%zu\n", mallinfo2().uordblks + mallinfo2().hblkhd);
    fflush(stdout);
}

static void often(void) {
    for (int n = -100; n <= 1000; n++) {
        if (n % 10) fix(2, "--method local --start random");
        else assert(ceasd_fix(NULL, "", &(ceasd_result){0}) == 2);
        if (n % 1000 == 0) show_memory();
    }
}

/* Stands for the FFTW of a host, which pyFFTW's calls would be bound to. */
#define FORBIDDEN(name) void name(void) { abort(); }
FORBIDDEN(fftw_execute) FORBIDDEN(fftw_plan_guru_dft_r2c) FORBIDDEN(fftwf_plan_guru_dft_r2c)

static void long_lines(void) {
    ceasd_field field = rotations(15, 3, 1);
    assert(!ceasd_fix(&field, "--method local", &(ceasd_result){0}));
}

static void buffered(void) {
    for (int n = 0; n < 1000; n++) puts("a line of the host");
    fix(4, "--method local --json");
}

static void *interrupt_the_import(void *unused) {
    struct sigaction now;
    do sigaction(SIGINT, NULL, &now);
    while (now.sa_handler == SIG_DFL);
    usleep(100000);
    kill(getpid(), SIGINT);
    return unused;
}

static void interrupted(void) {
    pthread_create(&(pthread_t){0}, NULL, interrupt_the_import, NULL);
    fix(4, "--method local");
    sleep(1);
}

/* The host starts a Python that knows nothing of ceasd, and then starts it again. */
static void embedding(const char *library) {
    void *python = dlopen(library, RTLD_NOW | RTLD_GLOBAL);
    void (*start)(void) = dlsym(python, "Py_Initialize");
    void (*end)(void) = dlsym(python, "Py_Finalize");
    unsetenv("PYTHONPATH");
    start();
    fix(4, "--method local");
    end();
    start();
    fix(4, "--method local");
}

int main(int argc, char **argv) {
    signal(SIGINT, SIG_DFL);
    if (argc < 2) fix(4, "--method local");
    else if (!strcmp(argv[1], "fussy")) fussy();
    else if (!strcmp(argv[1], "threads")) threads();
    else if (!strcmp(argv[1], "long_lines")) long_lines();
    else if (!strcmp(argv[1], "buffered")) buffered();
    else if (!strcmp(argv[1], "interrupted")) interrupted();
    else if (!strcmp(argv[1], "embedding")) embedding(argv[2]);
    else often();
}
