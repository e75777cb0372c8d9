/* Words at any address, in this machine's byte order or in the other. */
#ifndef CEASD_BYTES_H
#define CEASD_BYTES_H

#include <stdint.h>
#include <string.h>

#define WORDS(type, bits)                                                   \
    static inline type read_##type(const char *from, int swapped) {         \
        uint##bits##_t word;                                                \
        type value;                                                         \
        memcpy(&word, from, sizeof word);                                   \
        word = swapped ? __builtin_bswap##bits(word) : word;                \
        memcpy(&value, &word, sizeof word);                                 \
        return value;                                                       \
    }                                                                       \
    static inline void write_##type(char *to, type value, int swapped) {    \
        uint##bits##_t word;                                                \
        memcpy(&word, &value, sizeof word);                                 \
        word = swapped ? __builtin_bswap##bits(word) : word;                \
        memcpy(to, &word, sizeof word);                                     \
    }
WORDS(float, 32)
WORDS(double, 64)
WORDS(uint64_t, 64)

#define IS_BIG_ENDIAN (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__)

#endif
