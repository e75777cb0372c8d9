/* Landau gauge on an array of site structs.
   cc fix.c $(ceasd config --cflags --libs) -lm */
#include <complex.h>
#include <stdio.h>
#include <stdlib.h>

#include <ceasd.h>

enum { L = 8, VOLUME = L * L * L * L };

typedef struct {
    int parity;
    double complex link[4][3][3], g[3][3];
} site;

int main(void) {
    site *lattice = calloc(VOLUME, sizeof(site));
    if (!lattice) return 2;

    /* In place of a simulation: each link turns two colours into each other, by a random angle. */
    for (int n = 0; n < 4 * VOLUME; n++) {
        double complex(*u)[3] = lattice[n / 4].link[n % 4];
        double complex turn = cexp(I * rand() / RAND_MAX);
        int a = rand() % 3, b = (a + 1) % 3, c = (a + 2) % 3;
        u[a][a] = u[b][b] = creal(turn);
        u[a][b] = u[b][a] = I * cimag(turn);
        u[c][c] = 1;
    }

    ceasd_field field = {
        .dimensions = 4, .colours = 3, .bits = 64, .extents = {L, L, L, L},
        .links = {lattice->link[0], lattice->link[1], lattice->link[2], lattice->link[3]},
        .stride = sizeof(site), .transform = lattice->g, .transform_stride = sizeof(site),
    };
    ceasd_result result;
    int status = ceasd_fix(&field, "--method local --start coarse --seed 1", &result);
    if (status) fprintf(stderr, "%s\n", ceasd_error());
    else printf("F = %.12f, theta = %.1e\n", result.functional, result.theta);
    free(lattice);
    return status;
}
