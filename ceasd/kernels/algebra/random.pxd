# Random numbers that depend on a seed and a position alone, and so not on the threads.

from libc.stdint cimport uint32_t, uint64_t

from ceasd.kernels.algebra.simd cimport LANES, set_word, splat, vec, words, words_to_vec


cdef inline uint64_t split_mix(uint64_t* state) noexcept nogil:
    """The SplitMix64 generator of Steele, Lea and Flood."""
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = state[0]
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline uint64_t stream_at(uint64_t seed, uint64_t position) noexcept nogil:
    cdef uint64_t state = seed ^ split_mix(&position)
    return split_mix(&state)


cdef inline double uniform(uint64_t* state) noexcept nogil:
    return (split_mix(state) >> 11) * (1.0 / 9007199254740992.0)


# Blackman and Vigna's xoshiro128+, one generator in each lane.
cdef struct Generators:
    words[4] s


cdef inline void seed_lanes(Generators* rng, uint64_t seed, uint64_t position) noexcept nogil:
    cdef uint64_t state = stream_at(seed, position)
    cdef int i, k
    for i in range(LANES):
        for k in range(4):
            set_word(&rng.s[k], i, <uint32_t>(split_mix(&state) >> 32))


cdef inline vec uniforms(Generators* rng) noexcept nogil:
    """Uniform in (0, 1), to 23 bits."""
    cdef words result = rng.s[0] + rng.s[3]
    cdef words shifted = rng.s[1] << 9
    rng.s[2] ^= rng.s[0]
    rng.s[3] ^= rng.s[1]
    rng.s[1] ^= rng.s[2]
    rng.s[0] ^= rng.s[3]
    rng.s[2] ^= shifted
    rng.s[3] = (rng.s[3] << 11) | (rng.s[3] >> 21)
    return (words_to_vec(result >> 9) + splat(0.5)) * splat(1.0 / 8388608.0)
