/* Loops that are bound by arithmetic alone and by memory alone, for roofline.py. */
#include <stddef.h>

#include "simd.h"

/* Enough independent sums to hide the latency of two pipes, and few enough for 16 registers. */
#define SUMS 12

/* Returns the flops done. */
double multiply_add(size_t rounds, vec *data) {
    vec sums[SUMS], factor = data[SUMS], term = data[SUMS + 1];
    for (int i = 0; i < SUMS; i++) sums[i] = data[i];
    for (size_t round = 0; round < rounds; round++)
        for (int i = 0; i < SUMS; i++) sums[i] = sums[i] * factor + term;
    for (int i = 0; i < SUMS; i++) data[i] = sums[i];
    return 2.0 * LANES * SUMS * rounds;
}

/* Returns the bytes read and written. */
double stream(size_t vectors, vec *data) {
    size_t third = vectors / 3;
    for (size_t i = 0; i < third; i++) data[i] += data[third + i] * data[2 * third + i];
    return 4.0 * sizeof(vec) * third;
}
