/* The CPUs that OpenMP binds its threads to, and a way to free a team from them again. */
#ifndef CEASD_PLACES_H
#define CEASD_PLACES_H

#if defined(_OPENMP) && defined(__linux__)
#include <omp.h>
#include <sched.h>

static int place_count(void) {
    return omp_get_proc_bind() == omp_proc_bind_false ? 0 : omp_get_num_places();
}
#define place_size omp_get_place_num_procs
#define place_cpus omp_get_place_proc_ids

/* The runtime binds a thread once, as it first meets it, so what is set here stays. */
static void free_team(int threads, const int *cpus, int count) {
    int most = cpus[count - 1] + 1;
    cpu_set_t *set = CPU_ALLOC(most);
    if (!set) return;
    CPU_ZERO_S(CPU_ALLOC_SIZE(most), set);
    for (int i = 0; i < count; i++) CPU_SET_S(cpus[i], CPU_ALLOC_SIZE(most), set);
#pragma omp parallel num_threads(threads)
    sched_setaffinity(0, CPU_ALLOC_SIZE(most), set);
    CPU_FREE(set);
}
#else
#define place_count() 0
#define place_size(place) 0
#define place_cpus(place, cpus) ((void)0)
#define free_team(threads, cpus, count) ((void)0)
#endif

#endif
