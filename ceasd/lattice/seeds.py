"""Random numbers that depend only on a seed and on what they are for."""

from __future__ import annotations

import secrets

import numpy as np

from ceasd import checks


def checked_or_drawn(seed: int | None) -> int:
    # 32 bits are short enough to type, and survive JSON readers that know only floats.
    return (
        secrets.randbits(32) if seed is None else checks.whole("seed", seed, 0, checks.LARGEST_SEED)
    )


def generator(seed: int, *purpose: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=purpose))


def kernel_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**64, dtype=np.uint64))
