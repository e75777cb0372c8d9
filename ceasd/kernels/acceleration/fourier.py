"""Fourier acceleration, the multiplication by p²_max / p², by our own transforms or by FFTW.

In p², each direction counts with its weight in F. A `mass` is added to the p² that divides.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial, reduce

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ceasd.kernels import places
from ceasd.kernels.exchange import Exchange
from ceasd.kernels.layout import Layout, aligned_copy, on_axes

Real = NDArray[np.floating]

_LONGEST_DENSE = 64  # cells in a line, or half as many if it is cut in four
_ROUNDINGS = 80  # how far above the precision a weight must be
_PLANNING = threading.Lock()  # FFTW's planner is not thread-safe


def _process_has_fftw() -> bool:
    """Whether pyFFTW's calls would land in a host's FFTW, whose planner is not ours to use."""
    symbols = ctypes.CDLL(None)
    return hasattr(symbols, "fftw_execute") or hasattr(symbols, "fftwf_execute")


def lanes_are_faster(size: Sequence[int], lanes: int) -> bool:
    """Whether our transforms beat FFTW on so many cells; see benchmarks/fourier.py."""
    # Their work grows with the length of the lines, and without vectors it soon falls behind.
    work = sum(min(n, _LONGEST_DENSE) for n in size[:3])
    return work <= (32 if lanes == 1 else 64 * lanes) or _process_has_fftw()


def _momenta(extent: int, wave_numbers: NDArray[np.integer]) -> Real:
    return 4 * np.sin(np.pi * wave_numbers / extent) ** 2


def _acceleration(p2: Real, largest: float) -> Real:
    return np.divide(largest, p2, out=np.zeros_like(p2), where=p2 > 0)


def _line_modes(extent: int, n: int, wave_numbers: range) -> tuple[Real, Real]:
    """Orthonormal waves on the first n sites, even ones first, and their p²."""
    centred = np.arange(n) - (n - 1) / 2
    waves, numbers = [], []
    for wave in (np.cos, np.sin):
        for k in wave_numbers:
            values = wave(2 * np.pi * k * centred / extent)
            norm = np.linalg.norm(values)
            if norm > 0.5:  # at k = 0 and k = extent / 2, one of the two vanishes
                waves.append(values / norm)
                numbers.append(k)
    return np.array(waves)[:, : n - n // 2], _momenta(extent, np.array(numbers))


def _block_modes(extent: int, cuts: int, block: int) -> tuple[Real, Real]:
    """The same for the lanes of one block; modes.pxd says what those of a cut in four hold."""
    if cuts < 4:
        return _line_modes(extent, extent // cuts, range(block, extent // 2 + 1, cuts))
    waves, p2 = (np.split(both, 2)[block % 2] for both in _block_modes(extent, 2, block // 2))
    return (waves[:, ::-1] if block % 2 else waves) / np.sqrt(2), p2


def _fast_modes(extent: int, cuts: int, block: int) -> tuple[Real, Real]:
    """The table of fft.pxd for the lanes of one block, and the p² of its modes."""
    n = extent // cuts
    first = (0, 2, 1, 3)[block] if cuts == 4 else block  # the lanes' least wave number
    mixing = np.array([1 - 1j, 1 + 1j]) / 2 if block > 1 else np.array([1, 0])
    twiddles = np.exp(-2j * np.pi * first * np.arange(n) / extent) / np.sqrt(n)
    table = np.concatenate([mixing, twiddles, np.exp(-2j * np.pi * np.arange(n) / n)])
    return table.view(float), _momenta(extent, first + cuts * np.arange(n))


def least_weight(dtype: DTypeLike) -> float:
    """The weakest direction whose waves this precision can accelerate in full."""
    return _ROUNDINGS * float(np.spacing(np.ones((), dtype)))


def _resolvable(weights: Sequence[float], dtype: DTypeLike) -> list[float]:
    """The weights for p², with those raised that are too small for this precision.

    A wave along a weak direction is amplified by 1 / w, and so is the rounding error in it.
    """
    return [weight and max(weight, least_weight(dtype)) for weight in weights]


def _factors(mass: Real, weight: float, signs: Real, n: int, dtype: DTypeLike) -> list[Real]:
    """The struct Factors for the inverse of p², on n cells that close with these signs."""
    inverse = _acceleration(mass + 2 * weight + np.sqrt(mass * (mass + 4 * weight)), 2)
    # Only the spatial momentum 0 has the mass 0, exactly; w (1 / w) might miss 1 by rounding.
    massless = (mass == 0) & (weight > 0)
    # Rounded first, so that the sums close with the ratio that the kernel uses.
    ratio = np.where(massless, 1, weight * inverse).astype(dtype).astype(float)
    closing = signs * _acceleration(1 - signs * ratio**n, 1)
    return [ratio, closing, inverse, (massless & (signs > 0)) / n]


class Tables:
    """The numbers of modes.pxd or fft.pxd for each axis, and those of cyclic_tridiagonal.pxd.

    Along a cut direction, the sum of the two halves holds the even wave numbers and their
    difference the odd ones, so the two halves of the lanes get different matrices.
    """

    def __init__(
        self,
        layout: Layout,
        weights: Sequence[float],
        dtype: DTypeLike,
        exchange: Exchange | None = None,
        mass: float = 0,
    ) -> None:
        """Make the tables. With an exchange, the factors are those of this rank's columns."""
        weights, extents = on_axes(_resolvable(weights, dtype), 0), on_axes(layout.extents, 1)
        self.bases: list[Real] = []
        self.is_fast: list[bool] = []
        momenta = []
        for extent, cuts, blocks in zip(extents[:3], layout.cuts, layout.blocks, strict=False):
            self.is_fast.append(extent // min(2, cuts) > _LONGEST_DENSE)
            modes = _fast_modes if self.is_fast[-1] else _block_modes
            kinds = [modes(extent, cuts, block) for block in range(cuts)]
            lanes = [kinds[block] for block in blocks]
            self.bases.append(aligned_copy(np.stack([waves for waves, _ in lanes], -1), dtype))
            momenta.append(np.stack([p2 for _, p2 in lanes], -1))
        x, y, z = map(np.multiply, weights, momenta)
        count = exchange.count if exchange else extents[3]
        columns = (y[:, None] + x).reshape(-1, layout.lanes)
        largest = columns.max() + z.max() + weights[3] * _momenta(count, np.arange(count)).max()
        columns = columns[exchange.columns(len(columns))] if exchange else columns
        signs = np.where(layout.blocks[3], -1.0, 1.0)
        factors = _factors(
            columns[:, None] + z + mass, weights[3], signs, count // layout.cuts[3], dtype
        )
        factors[2] *= largest / layout.lanes  # two Hadamard transforms multiply by the lanes
        self.factors = aligned_copy(np.stack(factors, -2), dtype)


class FftwSolver:
    """Accelerates `field`, real components in lexicographic order, in place."""

    def __init__(
        self,
        extents: Sequence[int],
        weights: Sequence[float],
        components: int,
        dtype: DTypeLike,
        mass: float = 0,
    ) -> None:
        import pyfftw  # slow to import, and most lattices never need it

        shape, weights = tuple(extents[::-1]), _resolvable(weights, dtype)
        numbers = [np.arange(n) for n in (*shape[:-1], shape[-1] // 2 + 1)]
        p2 = reduce(np.add.outer, map(np.multiply, weights[::-1], map(_momenta, shape, numbers)))
        self._factors = (_acceleration(p2 + mass, p2.max()) / np.prod(shape)).astype(dtype)
        self.field: Real = pyfftw.zeros_aligned((components, *shape), dtype)
        self._plans = []
        # Measured or threaded plans would make the rounding differ from run to run.
        options = {"axes": tuple(range(len(shape))), "flags": ("FFTW_ESTIMATE",)}
        with _PLANNING:
            for component in self.field:
                modes = pyfftw.empty_aligned(p2.shape, np.result_type(dtype, np.complex64))
                forward = pyfftw.FFTW(component, modes, **options)
                backward = pyfftw.FFTW(modes, component, direction="FFTW_BACKWARD", **options)
                self._plans.append((forward, modes, backward))

    def _solve(self, component: int) -> None:
        forward, modes, backward = self._plans[component]
        forward.execute()
        modes *= self._factors
        backward.execute()

    def solve(self, threads: int) -> None:
        if threads == 1:
            for component in range(len(self.field)):
                self._solve(component)
        else:
            # New threads inherit the one CPU that OpenMP may have bound this one to.
            cpus = places.bound_cpus()
            unbind = partial(places.spread, 1, cpus) if cpus else None
            with ThreadPoolExecutor(threads, "", unbind) as pool:
                list(pool.map(self._solve, range(len(self.field))))
