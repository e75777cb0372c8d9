/* What the CPU and the build can do. Compiled with baseline flags only. */
#ifndef CEASD_CPU_H
#define CEASD_CPU_H

#if defined(__x86_64__)
/* The builtin also checks that the operating system saves the wide registers. */
#define cpu_has_avx2() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#define cpu_has_avx512() \
    (cpu_has_avx2() && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
#else
#define cpu_has_avx2() 0
#define cpu_has_avx512() 0
#endif

#ifdef _OPENMP
#define BUILT_WITH_OPENMP 1
#else
#define BUILT_WITH_OPENMP 0
#endif

#endif
