/* Vector types and lane operations, for GCC and Clang on any CPU.
 *
 * The build sets CEASD_BITS (32 or 64) and CEASD_LANES (1, 2, 4, 8 or 16). */
#ifndef CEASD_SIMD_H
#define CEASD_SIMD_H

#include <float.h>
#include <stdint.h>

#define LANES CEASD_LANES
#define ALWAYS static inline __attribute__((always_inline))

#if CEASD_BITS == 32
typedef float real;
typedef int32_t real_bits;
#define EPSILON FLT_EPSILON
#define real_sqrt __builtin_sqrtf
#else
typedef double real;
typedef int64_t real_bits;
#define EPSILON DBL_EPSILON
#define real_sqrt __builtin_sqrt
#endif

#if LANES == 1
typedef real vec;
typedef uint32_t words;
#define lane(v, i) (v)
#define convert(v, type) ((type)(v))
#define signed_words int32_t
#define where_less(a, b, yes, no) ((a) < (b) ? (yes) : (no))
#else
typedef real vec __attribute__((vector_size(LANES * sizeof(real))));
typedef real_bits mask __attribute__((vector_size(LANES * sizeof(real))));
typedef uint32_t words __attribute__((vector_size(LANES * 4)));
typedef int32_t signed_words __attribute__((vector_size(LANES * 4)));
#define lane(v, i) ((v)[i])
#define convert(v, type) __builtin_convertvector(v, type)
ALWAYS vec where_less(vec a, vec b, vec yes, vec no) {
    mask less = (mask)(a < b);
    return (vec)((less & (mask)yes) | (~less & (mask)no));
}
#endif

#define set_lane(v, i, x) (lane(*(v), i) = (x))
#define words_to_vec(w) convert((signed_words)(w), vec)

/* Asks for these bytes to be brought into the second-level cache. Any address is safe. */
ALWAYS void prefetch(const void *start, int bytes) {
    for (int i = 0; i < bytes; i += 64) __builtin_prefetch((const char *)start + i, 0, 2);
}

/* x - 0 is exact for every x, so this compiles to a broadcast alone. */
ALWAYS vec splat(real x) { return x - (vec){0}; }

ALWAYS vec vsqrt(vec v) {
    vec root;
    for (int i = 0; i < LANES; i++) lane(root, i) = real_sqrt(lane(v, i));
    return root;
}

#define EACH2(f, b, i) f(i, b), f(i + 1, b)
#define EACH4(f, b, i) EACH2(f, b, i), EACH2(f, b, i + 2)
#define EACH8(f, b, i) EACH4(f, b, i), EACH4(f, b, i + 4)
#define EACH16(f, b, i) EACH8(f, b, i), EACH8(f, b, i + 8)
#define PASTE(a, b) a##b
#define EACH_OF(n) PASTE(EACH, n)
#define EACH_LANE(f, b) EACH_OF(LANES)(f, b, 0)
#define PARTNER(i, bit) (((i) ^ (bit)) % LANES)
#define SIGN(i, bit) ((i) & (bit) ? -1 : 1)
#define QUARTER (LANES / 4)
#define ONWARD(i, by) (((i) + (by)) % LANES)

/* SWAP exchanges the lanes i and i ^ bit. MIX adds w, swapped, to v or to -v. */
#if LANES == 1
#define SHUFFLE(v, from, by) (v)
#define MIX(v, w, bit) ((v) + (w))
#else
#ifdef __clang__
#define SHUFFLE(v, from, by) __builtin_shufflevector(v, v, EACH_LANE(from, by))
#else
#define SHUFFLE(v, from, by) __builtin_shuffle(v, (mask){EACH_LANE(from, by)})
#endif
#define MIX(v, w, bit) (SWAP(w, bit) + (v) * (vec){EACH_LANE(SIGN, bit)})
#endif
#define SWAP(v, bit) SHUFFLE(v, PARTNER, bit)
#define BUTTERFLY(v, bit) MIX(v, v, bit)

/* A shuffle that is not 0: lane i of each output is lane i ^ (its low four bits) of the input,
 * and with the bit TURN, a quarter of the lanes further on. */
#define TURN 16
ALWAYS void shuffle_lanes(const vec *from, vec *to, int count, int shuffle) {
#define STAGE(wanted, how, by)                                             \
    if (wanted) {                                                          \
        for (int i = 0; i < count; i++) to[i] = SHUFFLE(from[i], how, by); \
        from = to;                                                         \
    }
#define SWAPS(bit) STAGE(LANES > bit && (shuffle & bit), PARTNER, bit)
    SWAPS(1) SWAPS(2) SWAPS(4) SWAPS(8) STAGE(QUARTER && (shuffle & TURN), ONWARD, QUARTER)
#undef SWAPS
#undef STAGE
}

/* As many floats or doubles as there are lanes, from or to any address. */
#define UNALIGNED(type)                                                                   \
    typedef type type##s                                                                  \
        __attribute__((vector_size(LANES * sizeof(type)), aligned(4), may_alias));        \
    ALWAYS vec load_##type##s(const type *from) { return convert(*(const RUN(type) *)from, vec); } \
    ALWAYS void store_##type##s(type *to, vec v) { *(RUN(type) *)to = convert(v, RUN(type)); }
#if LANES == 1
#define RUN(type) type
#else
#define RUN(type) type##s
#endif
UNALIGNED(float)
UNALIGNED(double)

/* Transposes as many vectors as there are lanes: each stage exchanges one bit of both indices. */
#define LOWER(i, bit) ((i) & (bit) ? LANES + PARTNER(i, bit) : (i))
#define UPPER(i, bit) ((i) & (bit) ? LANES + (i) : PARTNER(i, bit))
#if LANES == 1
#define PICK(a, b, from, bit) (a)
#elif defined(__clang__)
#define PICK(a, b, from, bit) __builtin_shufflevector(a, b, EACH_LANE(from, bit))
#else
#define PICK(a, b, from, bit) __builtin_shuffle(a, b, (mask){EACH_LANE(from, bit)})
#endif
ALWAYS void transpose_lanes(vec *v) {
#define STAGE(bit)                                                      \
    for (int k = 0; k < (LANES > bit ? LANES / 2 : 0); k++) {           \
        int i = 2 * k - k % bit;                                        \
        vec low = PICK(v[i], v[i + bit], LOWER, bit);                   \
        v[i + bit] = PICK(v[i], v[i + bit], UPPER, bit), v[i] = low;    \
    }
    STAGE(1) STAGE(2) STAGE(4) STAGE(8)
#undef STAGE
}

/* In the first and third quarters of the lanes, own + the next quarter of other.
 * In the second and fourth, the quarter before of other - own. */
ALWAYS vec mix_quarters(vec own, vec other) { return MIX(own, other, QUARTER); }

/* The Walsh-Hadamard transform across the lanes, not normalised. */
ALWAYS vec hadamard(vec v) {
    if (LANES > 1) v = BUTTERFLY(v, 1);
    if (LANES > 2) v = BUTTERFLY(v, 2);
    if (LANES > 4) v = BUTTERFLY(v, 4);
    if (LANES > 8) v = BUTTERFLY(v, 8);
    return v;
}

#endif
