# The site loops for SU(3).

from ceasd.kernels.algebra cimport su3 as group  # no-cython-lint

include "site_loops.pxi"
