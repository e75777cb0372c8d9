"""Makes the metadata that is carried over from an input true of the links that are written."""

from __future__ import annotations

import re

import numpy as np

from ceasd.formats import scidac, scidac_frames
from ceasd.formats.field import Survey
from ceasd.formats.lime import RECORD_PREFIX
from ceasd.lattice import configuration, means
from ceasd.lattice.configuration import Configuration, Metadata, Origin

_LFN = RECORD_PREFIX + scidac.LFN
_NUMBER = r"[-+]?(?:\d{1,20}\.?\d{0,20}|\.\d{1,20})(?:[eE][-+]?\d{1,3})?"
_TRACE = r"(?:nersc_)?link_?tr(?:ace)?"
_STATED_TRACE = re.compile(
    rf"(<(?:{_TRACE}|link)>\s{{0,9}}|(?<![\w.])(?:gauge\.)?{_TRACE} {{0,9}}= {{0,9}})({_NUMBER})",
    re.I,
)
_STATED_PLAQUETTE = re.compile(rf"(<plaq>\s{{0,9}}|\bplaquette {{0,9}}= {{0,9}})({_NUMBER})", re.I)
_ONLY_OF_THE_PRESENT_LINKS = ("xlf-info", "usqcdInfo")  # other records may list a run's plaquettes
# MILC's lines on its checksums and its own gauge fixing, and QCDML's checksum.
_VOID_KEY = r"gauge\.(?:nersc_checksum|checksums?|fix\.\w+)"
_VOID = re.compile(rf"(?<![\w.]){_VOID_KEY} *=[^\n<]*\n?|<crcCheckSum>[^<]*</crcCheckSum>", re.I)

_HASH_KEY = re.compile(
    r"(?!lime:|.*(?:git|commit)(?!est)).*(?:crc|md5|sha\d|hash|checksum|digest)", re.I
)


def without_hashes(metadata: Metadata) -> Metadata:
    """Without another code's hashes of its own bytes, which no other file has."""
    return tuple(entry for entry in metadata if not _HASH_KEY.match(entry[0]))


def _restated(text: str, stated: re.Pattern[str], survey: Survey, mean: str) -> str:
    def true(match: re.Match[str]) -> str:
        value = getattr(means.overall(survey()), mean)
        return match[0] if abs(float(match[2]) - value) < 1e-6 else f"{match[1]}{value:.15g}"

    return stated.sub(true, text)


def _of_other_numbers(metadata: Metadata) -> Metadata:
    """The metadata without the checksums and the catalogue name, which stood for other numbers."""
    name = dict(metadata).get(_LFN, "").strip("\0 \n")
    named = name not in ("", scidac_frames.NO_LFN)
    kept = [
        (key, _VOID.sub("", value.replace(name, scidac_frames.NO_LFN) if named else value))
        for key, value in metadata
        if key != _LFN and not re.fullmatch(_VOID_KEY, key, re.I)
    ]
    return (*kept, *[("ORIGINAL_LFN", name)] * (named and "ORIGINAL_LFN" not in dict(kept)))


def true_of(config: Configuration, now: Origin, survey: Survey) -> Metadata:
    """The metadata that holds of the links about to be written, which `now` samples."""
    metadata, origin = config.metadata, config._origin
    if origin is not None:
        stored = now.sample.astype(f"c{config.precision // 4}")
        if not np.allclose(stored, origin.sample, 0, 1e-6):
            metadata = configuration.without_provenance(metadata)
        # The last row is left out, because it may have been rebuilt.
        rounded = not np.array_equal(stored[..., :-1, :], origin.sample[..., :-1, :])
        if rounded or origin.transformed:
            metadata = _of_other_numbers(metadata)
    entries = []
    for key, value in metadata:
        start = "" if key.startswith(RECORD_PREFIX) else f"{key} = "
        line = _restated(start + value, _STATED_TRACE, survey, "link_trace")
        if any(kind in key or kind in value for kind in _ONLY_OF_THE_PRESENT_LINKS):
            line = _restated(line, _STATED_PLAQUETTE, survey, "plaquette")
        entries.append((key, line[len(start) :]))
    return tuple(entries)
