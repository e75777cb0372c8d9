"""Measurements on links. The modules import SciPy only when it is used, since that is slow."""

from ceasd.observables.means import link_trace, plaquette, slice_plaquette

__all__ = ["link_trace", "plaquette", "slice_plaquette"]
