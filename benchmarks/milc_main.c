/* Our gaugefix beside MILC's, on each lattice of the input. This is a main program for MILC's
   hvy_qpot in double precision. Its arguments are the most sweeps that MILC may make, and the
   overrelaxation parameters to try. If none of those reaches theta, a ratio is a lower bound. */
#define CONTROL
#include "hvy_qpot_includes.h"

#define gaugefix our_gaugefix
#include "../examples/milc_gaugefix.c"
#undef gaugefix

enum { LANDAU = 8, CHECK_EVERY = 20, OUR_RUNS = 3 };
static const double THETA = 1e-14;

/* As ceasd defines it, so in Coulomb gauge that of the worst slice. MILC's own routines form it. */
static double theta(int gauge) {
    int slices = gauge == TUP ? nt : 1, directions = gauge == TUP ? 3 : 4;
    double *sums = calloc(slices, sizeof *sums), worst = 0;
    msg_tag *tags[4];
    for (int mu = 0; mu < directions; mu++) {
        tags[mu] = start_gather_site(F_OFFSET(link[mu]), sizeof(su3_matrix), OPP_DIR(mu),
                                     EVENANDODD, gen_pt[mu]);
    }
    for (int mu = 0; mu < directions; mu++) wait_gather(tags[mu]);
    for (size_t i = 0; i < sites_on_node; i++) {
        su3_matrix b = {0};
        anti_hermitmat half;
        for (int mu = 0; mu < directions; mu++) {
            add_su3_matrix(&b, (su3_matrix *)gen_pt[mu][i], &b);
            sub_su3_matrix(&b, &lattice[i].link[mu], &b);
        }
        make_anti_hermitian(&b, &half);
        uncompress_anti_hermitian(&half, &b);
        sums[lattice[i].t % slices] += 4 * realtrace_su3(&b, &b);
    }
    for (int mu = 0; mu < directions; mu++) cleanup_gather(tags[mu]);
    g_vecdoublesum(sums, slices);
    for (int t = 0; t < slices; t++) worst = fmax(worst, sums[t] * slices / (3.0 * volume));
    free(sums);
    return worst;
}

/* The seconds without the checks of theta. The descent is given up after `limit`. */
static double overrelax(int gauge, double omega, int most_sweeps, double limit) {
    double seconds = 0, left;
    int sweeps = 0;
    while ((left = theta(gauge)) > THETA && seconds < limit && sweeps < most_sweeps) {
        double took = -dclock();
        gaugefix(gauge, omega, CHECK_EVERY, 0);
        took += dclock();
        g_doublemax(&took);
        seconds += took, sweeps += CHECK_EVERY;
    }
    node0_printf("RESULT MILC, omega %g: %d sweeps, %.1f s, theta %.1e\n", omega, sweeps, seconds,
                 left);
    return seconds;
}

static void show_plaquette(const char *when) {
    double spatial, temporal;
    d_plaquette(&spatial, &temporal);
    node0_printf("RESULT plaquette %s: %.14f %.14f\n", when, spatial, temporal);
}

int main(int argc, char **argv) {
    initialize_machine(&argc, &argv);
    for (int prompt = setup(); !readin(prompt);) {
        size_t size = sites_on_node * sizeof(site);
        site *given = memcpy(malloc(size), lattice, size);
        show_plaquette("as read");
        for (int gauge = TUP; gauge <= LANDAU; gauge += LANDAU - TUP) {
            double best = INFINITY;
            node0_printf("RESULT %s gauge\n", gauge == TUP ? "Coulomb" : "Landau");
            for (int n = 2; n < argc; n++) {
                memcpy(lattice, given, size);
                best = fmin(best, overrelax(gauge, atof(argv[n]), atoi(argv[1]), best));
            }
            for (int n = 0; n < OUR_RUNS; n++) { /* the first of all starts Python too */
                memcpy(lattice, given, size);
                double seconds = -dclock();
                our_gaugefix(gauge, 0, 0, 0);
                seconds += dclock();
                double left = theta(gauge);
                node0_printf("RESULT ceasd: %.3f s, theta %.1e, %.0f times as fast\n", seconds, left,
                             best / seconds);
            }
            show_plaquette("after ceasd");
            node0_printf("RESULT MILC's fixer then says\n");
            gaugefix(gauge, 1.8, 500, 1e-12);
        }
        free(given);
    }
    normal_exit(0);
}
