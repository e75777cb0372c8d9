"""Fixes SU(N) lattice gauge configurations to the minimal Landau gauge.

The names here are the whole public interface; the submodules are internal.
"""

from ceasd.analysis.interface import Measurement, measure
from ceasd.errors import CeasdError, CeasdWarning
from ceasd.formats.reading import read
from ceasd.formats.transforms import read_transform, write_transform
from ceasd.formats.writing import write
from ceasd.gauge.fixer import GaugeFixer
from ceasd.gauge.projecting import project
from ceasd.gauge.refinement import Refinement
from ceasd.lattice.configuration import Configuration
from ceasd.lattice.quenched import generate, generate_ensemble
from ceasd.observables.clusters import Clusters, monopoles, vortices
from ceasd.observables.faddeev_popov import faddeev_popov, faddeev_popov_eigenvalues
from ceasd.observables.propagators import Propagator, ghost_propagator, gluon_propagator
from ceasd.observables.statistics import jackknife
from ceasd.observables.vertices import Vertex, ghost_gluon_vertex, three_gluon_vertex
from ceasd.observables.wilson_lines import WilsonLines, wilson_lines
from ceasd.observables.wilson_loops import WilsonLoops, wilson_loops
from ceasd.run.interface import Search, fix
from ceasd.run.result import Generation, Result, Slice
from ceasd.run.smear import smear
from ceasd.search.census import Copy
from ceasd.search.strategy import Evidence
from ceasd.version import __version__

__all__ = [
    "CeasdError",
    "CeasdWarning",
    "Clusters",
    "Configuration",
    "Copy",
    "Evidence",
    "GaugeFixer",
    "Generation",
    "Measurement",
    "Propagator",
    "Refinement",
    "Result",
    "Search",
    "Slice",
    "Vertex",
    "WilsonLines",
    "WilsonLoops",
    "__version__",
    "faddeev_popov",
    "faddeev_popov_eigenvalues",
    "fix",
    "generate",
    "generate_ensemble",
    "ghost_gluon_vertex",
    "ghost_propagator",
    "gluon_propagator",
    "jackknife",
    "measure",
    "monopoles",
    "project",
    "read",
    "read_transform",
    "smear",
    "three_gluon_vertex",
    "vortices",
    "wilson_lines",
    "wilson_loops",
    "write",
    "write_transform",
]
