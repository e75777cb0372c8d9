/* Gauge fixing by ceasd, on the memory of a program in C or C++.
   Build with: cc program.c $(ceasd config --cflags --libs) */
#ifndef CEASD_H
#define CEASD_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A matrix is colours x colours complex numbers, each a real part and then an imaginary one.
   With fewer than four dimensions, the last entries of the arrays are not read. */
typedef struct {
    int dimensions, colours, bits; /* bits of a real: 32 or 64 */
    int extents[4], origin[4];     /* of this rank's block, x first */
    void *links[4];                /* for each direction, the matrix at stored site 0, row by row */
    ptrdiff_t stride;              /* bytes from one stored site to the next */
    const int64_t *sites;          /* the stored site of each lexicographic one; NULL if the same */
    void *transform;               /* receives g, in the same order and bits; may be NULL */
    ptrdiff_t transform_stride;
} ceasd_field;

typedef struct {
    double functional, theta;
    int converged;
} ceasd_result;

/* Fixes the links in place. `options` are those of ceasd-run, as one string. The status is 0, or
   1 if theta was not reached, or 2 after an error, which leaves the links untouched. */
int ceasd_fix(const ceasd_field *field, const char *options, ceasd_result *result);

/* The same, collectively. `comm` is MPI_Comm_c2f of the communicator. */
int ceasd_fix_mpi(const ceasd_field *field, const char *options, int comm, ceasd_result *result);

/* Smears the links in place, by recipes such as "stout:0.1:4". The text may also have --threads
   and --as-is. The status is 0, or 2 after an error, which leaves the links untouched. */
int ceasd_smear(const ceasd_field *field, const char *recipe);
int ceasd_smear_mpi(const ceasd_field *field, const char *recipe, int comm);

/* These texts are never NULL, and stay valid until this thread calls ceasd again or ends. */
const char *ceasd_error(void);  /* of this thread's last call; empty if its status was 0 */
const char *ceasd_report(void); /* its JSON report */

#ifdef __cplusplus
}
#endif

#endif
