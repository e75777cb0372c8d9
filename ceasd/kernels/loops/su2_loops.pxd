# The site loops for SU(2).

from ceasd.kernels.algebra cimport su2 as group  # no-cython-lint

include "site_loops.pxi"
