# What one transformation g needs to move, and how threads share it out.

from ceasd.kernels.algebra.complexes cimport Complex
from ceasd.kernels.acceleration.cyclic_tridiagonal cimport Factors
from ceasd.kernels.loops.lattice cimport Lattice, Span
from ceasd.kernels.loops.table cimport Loops
from ceasd.kernels.acceleration.modes cimport LineTransform
from ceasd.kernels.loops.optimisers cimport Measurement, Move
from ceasd.kernels.algebra.simd cimport vec


# A field in the algebra has one vector for each generator in a cell. Its distances are in vectors.
cdef struct Fields:
    const Lattice* lattice
    Loops group
    Complex* transform
    Complex* previous  # g before the last step of SD, so that a bad one can be taken back
    vec* gradient  # Delta, on its way to P Delta
    vec* direction
    vec* older  # the direction before that
    const vec* source  # that is added to Delta in a covariant gauge; or NULL
    Move last  # the move that made `direction`
    Py_ssize_t cell
    Py_ssize_t row
    Py_ssize_t plane
    Py_ssize_t pitch  # from one plane of `gradient` to the next
    # The columns of a split lattice have this rank's slices where its planes left them.
    Span times_apart
    vec* apart
    Py_ssize_t pitch_apart
    const vec* bases[3]
    const Factors* factors  # NULL when FFTW does the transforms
    Measurement* sums
    double* column_sums
    LineTransform transforms[3]  # called through pointers, or they would be inlined many times
    int threads
    int z_tiles  # the blocks of planes that `measure` gives to the threads
    int t_tiles
    vec* scratch  # [thread][scratch_size]: first the room of a `Basis`, and then that of a pass
    Py_ssize_t scratch_size
    Py_ssize_t line_room


cdef inline Span share(Span whole, int part, int parts) noexcept nogil:
    cdef Py_ssize_t count = whole.end - whole.start
    return Span(whole.start + count * part // parts, whole.start + count * (part + 1) // parts)


cdef inline vec* scratch_of(const Fields* f, int thread) noexcept nogil:
    return f.scratch + thread * f.scratch_size + f.line_room
