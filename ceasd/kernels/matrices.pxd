# Full matrices in numpy's own layout, for the modules that are built with one float64 lane.

from ceasd.kernels.lattice cimport stored
from ceasd.kernels.simd cimport vec
from ceasd.kernels.su3 cimport Row, complete, reunitarise


cdef inline void load(const stored* numbers, Row* m) noexcept nogil:
    cdef int k
    for k in range(18):
        (<vec*>m)[k] = numbers[k]


cdef inline void store_unitary(Row* m, stored* numbers) noexcept nogil:
    cdef int k
    reunitarise(m, m)
    complete(m)
    for k in range(18):
        numbers[k] = <stored>(<vec*>m)[k]
