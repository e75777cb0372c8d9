# The site loops for SU(N) with more than three colours.

from ceasd.kernels.algebra cimport sun as group  # no-cython-lint

include "site_loops.pxi"
