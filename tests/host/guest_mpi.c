/* An MPI host that allows calls from its main thread only, and makes faults on its last rank. */
#include <assert.h>
#include <complex.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <ceasd.h>
#include <mpi.h>

#include "rotations.h"

static pthread_t owner;
static int watched;

#define WATCH(name, parameters, ...)                  \
    int MPI_##name parameters {                       \
        assert(pthread_equal(pthread_self(), owner)); \
        watched++;                                    \
        return PMPI_##name(__VA_ARGS__);              \
    }
WATCH(Comm_dup, (MPI_Comm a, MPI_Comm *b), a, b)
WATCH(Comm_free, (MPI_Comm *a), a)
WATCH(Comm_rank, (MPI_Comm a, int *b), a, b)
WATCH(Comm_size, (MPI_Comm a, int *b), a, b)
WATCH(Comm_split, (MPI_Comm a, int b, int c, MPI_Comm *d), a, b, c, d)
WATCH(Iprobe, (int a, int b, MPI_Comm c, int *d, MPI_Status *e), a, b, c, d, e)
WATCH(Testall, (int a, MPI_Request b[], int *c, MPI_Status *d), a, b, c, d)
WATCH(Type_commit, (MPI_Datatype *a), a)
WATCH(Type_free, (MPI_Datatype *a), a)

static void refused(ceasd_field field, const char *options, int comm, const char *words) {
    size_t size = field.stride * 4 * 4 * 4 * 2;
    void *before = memcpy(malloc(size), field.links[0], size);
    assert(ceasd_fix_mpi(&field, options, comm, &(ceasd_result){0}) == 2);
    if (!strstr(ceasd_error(), words)) exit(!!fprintf(stderr, "%s\n", ceasd_error()));
    assert(!memcmp(before, field.links[0], size));
    free(before);
}

int main(int argc, char **argv) {
    owner = pthread_self();
    refused(rotations(4, 2, 1), "", 0, "MPI_Init");
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &(int){0});
    int rank, size, world = MPI_Comm_c2f(MPI_COMM_WORLD);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    int is_last = rank == size - 1;

    ceasd_field good = rotations(4, 2, rank), bad;
    good.origin[3] = 2 * rank;
    refused(good, is_last ? "-o out" : "", world, "names a file");
    refused(good, is_last ? "--seed 1" : "", world, "differ in their options");
    refused(good, "", MPI_Comm_c2f(MPI_COMM_NULL), "intracommunicator");
    refused(good, "", 123456, "intracommunicator");
    bad = good, bad.links[2] = is_last ? NULL : bad.links[2];
    refused(bad, "", world, "links[2] is a null pointer (on rank 1)");
    bad = good, bad.origin[3] = 0;
    refused(bad, "", world, "overlap");
    if (is_last) memset(good.links[1], 255, 8); /* NaN */
    refused(good, "", world, "(0, 0, 0, 2) in direction y is not finite");

    /* The first is gathered on one rank, and the second stays split. */
    for (int extent = 4; extent <= 32; extent *= 8) {
        ceasd_field field = rotations(extent, 4, rank);
        ceasd_result result;
        field.origin[3] = 4 * rank;
        assert(!ceasd_fix_mpi(&field, "--method local --theta 1e-7 --json", world, &result));
    }
    MPI_Errhandler handler;
    MPI_Comm_get_errhandler(MPI_COMM_WORLD, &handler);
    assert(handler == MPI_ERRORS_ARE_FATAL && watched > 100);
    MPI_Errhandler_free(&handler);
    MPI_Finalize();
    refused(good, "", world, "MPI_Finalize");
}
