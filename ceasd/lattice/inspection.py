"""Decides whether links are a configuration that can be fixed, and names what else they may be."""

from __future__ import annotations

import warnings

import numpy as np

from ceasd import checks
from ceasd.errors import CeasdWarning, DataError
from ceasd.lattice import algebra, arrays, configuration, means, plausibility
from ceasd.lattice.arrays import Directions, Matrices
from ceasd.lattice.configuration import Metadata
from ceasd.lattice.signs import Signs, is_negative
from ceasd.lattice.time_slices import TimeSlices

_CLOSE = 1e-3
AS_IS_ADVICE = "--as-is (as_is=True) takes them as they are"


def _is_one_diagonal_matrix(links: Directions) -> bool:
    """Whether all the links of each spatial direction of a slice are one diagonal matrix."""
    corner = (0,) * (len(links) - 1)
    diagonals = [np.diag(np.diag(field[corner])) for field in links[:-1]]
    return all(
        np.allclose(field[place], diagonal, 0, 1e-6)
        for place in (corner[1:], ...)  # one line settles it for nearly all links
        for field, diagonal in zip(links[:-1], diagonals, strict=True)
    )


def _is_flat(links: Directions) -> bool:
    return means.of_slice(links, links).spatial > 1 - arrays.TOLERANCE / 10


def check_boundaries(links: TimeSlices) -> None:
    # A pure gauge field may be fixed to unit links on one slice, but all its slices are flat.
    # In two dimensions every slice is.
    bulk = map(links.plain, (1, 2, -1))
    if (
        len(links.extents) > 2
        and _is_one_diagonal_matrix(links.plain(0))
        and not any(map(_is_flat, bulk))
    ):
        raise DataError(
            "these links have a Schroedinger-functional boundary (the spatial links at t = 0 "
            "are one diagonal matrix), and ceasd fixes only periodic and open boundaries"
        )


def check_slice(links: TimeSlices, t: int, stored: Directions) -> None:
    """Refuse links outside SU(N), but for signs and the zero links of an open boundary."""
    plain = links.signs.taken_out(stored, t)
    is_open = t == links.extents[-1] - 1 and not stored[-1].any()
    for mu, axis in enumerate(checks.axes(len(stored))[: len(stored) - is_open]):
        try:
            what = f"the link at {{site}} in direction {axis}"
            arrays.check_slice(plain[mu], t, what)
        except DataError:
            _refuse_twist(plain[mu], mu, axis)
            _refuse_signs(stored[mu], t, what)
            raise


def find_signs(links: TimeSlices) -> TimeSlices:
    """The links, ready to take out staggered signs of an even N. Rank 0 needs the landmarks."""
    if links.colours % 2 == 0:
        with np.errstate(all="ignore"):  # they have yet to be checked
            links.signs = Signs(links.comm.broadcast(lambda: plausibility.is_staggered(links)))
    return links


def check_links(links: TimeSlices) -> None:
    find_signs(links)
    links.each(lambda t: check_slice(links, t, links.stored(t)))
    links.share_signs()


def _subgroup(links: Directions) -> str | None:
    """SO(N) or Sp(N), if the links of a slice lie in one of those and are not diagonal."""
    line = np.concatenate([field[(0,) * (field.ndim - 3)] for field in links])
    colours = line.shape[-1]
    if np.allclose(line * np.eye(colours), line, 0, _CLOSE):
        return None
    forms = [("SO", np.eye(colours))]
    if colours % 2 == 0 and colours > 2:
        # Codes pair each row with the next, or with one in the other half.
        turn, half = np.array([[0, 1], [-1, 0]]), np.eye(colours // 2)
        forms += [
            ("Sp", np.kron(*pair)) for pair in ((half, turn), (turn, half), (turn, half[::-1]))
        ]
    for name, form in forms:
        fields = (line, *links)  # the line settles it for nearly all links
        if all(
            np.allclose(u @ form @ u.swapaxes(-1, -2), form, 0, 1e-5) for u in fields if u.any()
        ):
            return f"{name}({colours})"
    return None


def contradiction(links: TimeSlices) -> str | None:
    """What shows that checked links are not what they claim to be. It needs the landmarks."""
    if group := _subgroup(links.plain(0)):
        return (
            f"the links lie in {group}, which the g of SU({links.colours}) would take them out of"
        )
    return plausibility.misreading(links)


def refuse(cause: str | None) -> None:
    if cause:
        raise DataError(f"{cause}; {AS_IS_ADVICE}")


def refuse_random(links: TimeSlices, metadata: Metadata) -> None:
    """Refuse a field that can be stored, but gives no meaningful gauge or measurement."""
    if not configuration.is_as_is(metadata):
        refuse(plausibility.randomness(links, configuration.stated_beta(metadata)))


def note_on_signs(links: TimeSlices) -> str:
    how = "determinant -1" if links.colours % 2 else "negative plaquettes"
    return (
        f"the links carry {links.signs} ({how}), which fixing and measuring take out, "
        "and the fixed links have again"
    )


def admit(links: TimeSlices, metadata: Metadata) -> None:
    """Refuse links that cannot be fixed or measured. Rank 0 needs the landmarks."""
    links.comm.broadcast(lambda: check_boundaries(links))
    check_links(links)
    if not configuration.is_as_is(metadata):
        refuse(links.comm.broadcast(lambda: contradiction(links)))
    refuse_random(links, metadata)
    if links.signs and not links.comm.rank:
        warnings.warn(note_on_signs(links), CeasdWarning, stacklevel=4)


def is_fat(links: TimeSlices) -> bool:
    """Whether links are finite, and nearly all far from unitary, as damaged ones are not.

    The call is collective.
    """
    corners = np.array([links.corners(t) for t in (0, links.extents[-1] - 1)])
    deviations = abs(corners @ algebra.dagger(corners) - np.eye(links.colours)).max(axis=(-2, -1))
    is_rough = np.mean(deviations > arrays.TOLERANCE) > 0.9
    return bool(is_rough and np.isfinite(links.stored_means).all())


def is_projected(links: TimeSlices) -> bool:
    """Whether all links are in the centre, and not all are 1. The call is collective.

    Such links are stationary in every gauge, although they are at no maximum of Landau's F.
    """

    def is_central(fields: Directions) -> bool:
        unit = np.eye(links.colours)
        return all(np.allclose(field[..., :1, :1] * unit, field, 0, 1e-6) for field in fields)

    def is_unit(fields: Directions) -> bool:
        return all(np.allclose(field[..., 0, 0], 1) for field in fields if field.any())

    if not is_central(links.corners(0)):
        return False
    slices = links.gather((is_central(s), is_unit(s)) for s in map(links.plain, links.times))
    return all(central for central, _ in slices) and not all(unit for _, unit in slices)


def _refuse_twist(field: Matrices, mu: int, axis: str) -> None:
    """Name a phase that is on all the links of a slice which leave its last hyperplane."""
    last = (field if axis == "t" else np.moveaxis(field, -3 - mu, 0)[-1]).astype(np.complex128)
    if not np.isfinite(last).all():
        return
    with np.errstate(all="ignore"):
        determinants = np.linalg.det(last) ** 2  # whatever signs there are besides
        unitary = np.allclose(
            last @ last.conj().swapaxes(-1, -2), np.eye(last.shape[-1]), 0, _CLOSE
        )
    phase = determinants.flat[0]
    if unitary and abs(phase - 1) > _CLOSE and np.allclose(determinants, phase, 0, _CLOSE):
        raise DataError(
            f"the links in direction {axis} carry a twist (a determinant of "
            f"exp({np.angle(phase) / 2:.4g}i), up to a sign), which the links alone do not "
            "determine; take the twisted boundary phases out first"
        ) from None


def _refuse_signs(field: Matrices, t: int, what: str) -> None:
    """Name a link that is at fault as it is stored, not one that a wrong pattern has turned."""
    negative = is_negative(field)
    arrays.check_slice(np.where(negative[..., None, None], -field, field), t, what)
    raise DataError(
        what.format(site=arrays.spell_site(np.argwhere(negative)[0].tolist(), t))
        + " has the determinant -1, and the signs on its time slice are neither staggered phases "
        "nor antiperiodic boundaries"
    ) from None
