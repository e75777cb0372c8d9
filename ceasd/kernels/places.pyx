"""OpenMP's binding of threads to CPUs, under OMP_PROC_BIND or OMP_PLACES."""

import numpy as np

cdef extern from "places.h" nogil:
    int place_count()
    int place_size(int place)
    void place_cpus(int place, int* cpus)
    void free_team(int threads, const int* cpus, int count)


def bound_cpus():
    """The CPUs of all places, ascending; none if threads are not bound."""
    cdef int[::1] cpus
    found = set()
    for place in range(place_count()):
        cpus = np.empty(place_size(place), np.intc)
        place_cpus(place, &cpus[0])
        found.update(cpus)
    return sorted(found)


def spread(int threads, cpus):
    """Let this thread, and the OpenMP team of that size which it leads, run on all these CPUs."""
    cdef int[::1] numbers = np.array(sorted(cpus), np.intc)
    with nogil:
        free_team(threads, &numbers[0], numbers.shape[0])
