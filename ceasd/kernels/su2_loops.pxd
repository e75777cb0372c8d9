# The site loops for SU(2).

from ceasd.kernels cimport su2 as group  # no-cython-lint

include "site_loops.pxi"
