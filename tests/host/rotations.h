/* SU(2) links on extent^3 x slices sites, each a small rotation. They begin at links[0]. */
static ceasd_field rotations(int extent, int slices, unsigned seed) {
    size_t count = (size_t)4 * extent * extent * extent * slices;
    double complex(*u)[4] = malloc(count * sizeof *u);
    for (size_t n = 0; n < count; n++) {
        double complex turn = cexp(I * rand_r(&seed) / RAND_MAX);
        u[n][3] = conj(u[n][0] = n % 3 ? creal(turn) : turn);
        u[n][1] = u[n][2] = n % 3 ? I * cimag(turn) : 0;
    }
    return (ceasd_field){4, 2, 64, {extent, extent, extent, slices}, {0},
                         {u[0], u[1], u[2], u[3]}, .stride = 4 * sizeof *u};
}
