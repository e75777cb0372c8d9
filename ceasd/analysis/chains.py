"""Puts files in the order in which they were generated, and tells their Markov chains apart."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ceasd.ensemble import inputs


class Place(NamedTuple):
    """What a file's name and its header say of its place."""

    path: str
    label: str = ""  # of its ensemble
    number: int | None = None


def _by_name(places: Sequence[Place], indices: Sequence[int]) -> list[list[int]]:
    """Names that differ only in the last of their numbers that varies are one chain."""
    alike = defaultdict(list)
    for index in indices:
        parts = re.split("([0-9]+)", places[index].path)
        alike[tuple(parts[::2])].append((index, parts[1::2]))
    chains = defaultdict(list)
    for words, files in alike.items():
        columns = zip(*(numbers for _, numbers in files), strict=True)
        last = max((k for k, column in enumerate(columns) if len(set(column)) > 1), default=0)
        for index, numbers in files:
            chains[words, tuple(numbers[:last])].append(index)
    # Where most files would stand alone, their names have something else that varies.
    return list(chains.values()) if 2 * len(chains) <= len(indices) else [list(indices)]


def of(places: Sequence[Place]) -> list[list[int]]:
    """The indices of each chain's files, in order. It does not matter in which order they come."""
    by_label = defaultdict(list)
    for index in sorted(range(len(places)), key=lambda i: inputs.by_number(places[i].path)):
        by_label[places[index].label].append(index)
    chains = [chain for indices in by_label.values() for chain in _by_name(places, indices)]
    for chain in chains:
        if len({places[index].number for index in chain} - {None}) == len(chain):
            chain.sort(key=lambda index: places[index].number or 0)
    return chains
