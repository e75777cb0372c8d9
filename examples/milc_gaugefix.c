/* Stands in for MILC's generic/gaugefix2.c. */
#include "generic_includes.h"

#include <string.h>

#include <ceasd.h>
#if defined(MPI_COMMS) || defined(HAVE_MPI)
#include <mpi.h>
#endif

/* Coulomb gauge across gauge_dir, or Landau gauge if that is 8, to theta = 1e-14. */
void gaugefix(int gauge_dir, Real relax_boost, int max_gauge_iter, Real gauge_fix_tol) {
    ceasd_field field = {4, 3, 8 * sizeof(Real), {0}, {nx, ny, nz, nt}, .stride = sizeof(site)};
    int end[4] = {0};
    for (size_t i = 0; i < sites_on_node; i++) {
        int place[4] = {lattice[i].x, lattice[i].y, lattice[i].z, lattice[i].t};
        for (int mu = 0; mu < 4; mu++) {
            if (place[mu] < field.origin[mu]) field.origin[mu] = place[mu];
            if (place[mu] >= end[mu]) end[mu] = place[mu] + 1;
        }
    }
    for (int mu = 0; mu < 4; mu++) {
        field.extents[mu] = end[mu] - field.origin[mu];
        field.links[mu] = &lattice->link[mu];
    }

    /* MILC keeps its even sites first. */
    int64_t *sites = malloc(sites_on_node * sizeof *sites), *next = sites;
    if (!sites) terminate(1);
    for (int t = field.origin[3]; t < end[3]; t++)
        for (int z = field.origin[2]; z < end[2]; z++)
            for (int y = field.origin[1]; y < end[1]; y++)
                for (int x = field.origin[0]; x < end[0]; x++) *next++ = node_index(x, y, z, t);
    field.sites = sites;

    char options[100] = "--method local --start coarse --seed 1";
    if (gauge_dir >= XUP && gauge_dir <= TUP) {
        sprintf(options + strlen(options), " --gauge coulomb --axis %c", "xyzt"[gauge_dir]);
    }
    ceasd_result result;
#if defined(MPI_COMMS) || defined(HAVE_MPI)
    int status = ceasd_fix_mpi(&field, options, MPI_Comm_c2f(*(MPI_Comm *)mycomm()), &result);
#else
    int status = ceasd_fix(&field, options, &result);
#endif
    free(sites);
    if (status) node0_printf("gaugefix: %s\n", ceasd_error());
    if (status == 2) terminate(1);
    node0_printf("GFIX: ceasd, F = %.12f, theta = %.1e\n", result.functional, result.theta);
}
