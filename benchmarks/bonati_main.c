/* One ordinary copy of the Abelian gauge, beside https://github.com/claudio-bonati/yang-mills.
   This is a main program for that library, configured for SU(2) in four dimensions. Its heatbath
   makes the lattices, and we descend from a random start to the theta at which its fixer stops. */
#include <complex.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <ceasd.h>

#include "function_pointers.h"
#include "gauge_conf.h"
#include "random.h"

enum { L = 16, VOLUME = L * L * L * L, THERMALISATION = 60, SEPARATION = 10, LATTICES = 7 };

static double complex links[VOLUME][4][2][2];

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

/* The seconds of one call on a copy of the links. */
static double fix(const Gauge_Conf *conf, const Geometry *geometry, const char *start, double theta,
                  ceasd_result *result) {
    for (int n = 0; n < VOLUME; n++) {
        int place[4] = {n % L, n / L % L, n / L / L % L, n / L / L / L};
        for (int mu = 0; mu < 4; mu++) {
            const double *q = conf->lattice[cart_to_si(place, geometry)][mu].comp;
            links[n][mu][1][1] = conj(links[n][mu][0][0] = q[0] + I * q[3]);
            links[n][mu][1][0] = -conj(links[n][mu][0][1] = q[2] + I * q[1]);
        }
    }
    ceasd_field field = {4, 2, 64, {L, L, L, L}, .stride = sizeof *links};
    for (int mu = 0; mu < 4; mu++) field.links[mu] = links[0][mu];
    char options[200];
    sprintf(options, "--gauge abelian --method local --threads 1 --start %s --theta %g", start,
            theta);
    double began = now();
    if (ceasd_fix(&field, options, result)) exit(fprintf(stderr, "%s\n", ceasd_error()));
    return now() - began;
}

int main(void) {
    GParam given = {.d_sizeg = {L, L, L, L}, .d_beta = 2.4, .d_overrelax = 4};
    Geometry geometry;
    Gauge_Conf chain, copy;
    initrand(1);
    init_geometry(&geometry, given.d_sizeg);
    init_gauge_conf(&chain, &geometry, &given);
    for (int n = 0; n < THERMALISATION; n++) update(&chain, &geometry, &given);

    puts("| theta | theirs, s | F | ours, s | F | times as fast |");
    for (int lattice = 0; lattice < LATTICES; lattice++) {
        for (int n = 0; n < SEPARATION; n++) update(&chain, &geometry, &given);
        init_gauge_conf_from_gauge_conf(&copy, &chain, &geometry);
        double seconds = -now();
        max_abelian_gauge_fix(&copy, &geometry);
        seconds += now();
        ceasd_result theirs, ours;
        fix(&copy, &geometry, "identity", 1, &theirs); /* which only measures */
        double own = fix(&chain, &geometry, "random", theirs.theta, &ours);
        printf("| %.1e | %.2f | %.5f | %.3f | %.5f | %.1f |\n", theirs.theta, seconds,
               theirs.functional, own, ours.functional, seconds / own);
        free_gauge_conf(&copy, &geometry);
    }
}
