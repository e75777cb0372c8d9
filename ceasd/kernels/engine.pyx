"""The vector kernels. setup.py builds this once for each instruction set and precision."""

import numpy as np

from ceasd.kernels.simd cimport LANES, real

lanes = LANES
dtype = np.dtype(f"f{sizeof(real)}")

include "links.pxi"
include "passes.pxi"
include "workspace.pxi"
include "descent.pxi"
include "vectors.pxi"
include "correction.pxi"
include "wilson.pxi"
include "thermal.pxi"
include "hessian.pxi"
