"""The centre and Abelian gauges in plain numpy, sharing no code with the library."""

import itertools

import numpy as np
import reference as ref

NAMES = {
    "centre": "centre",
    "center": "centre",
    "mcg": "centre",
    "abelian": "abelian",
    "mag": "abelian",
}


def diagonal(matrices, gauge):
    """K."""
    unit = np.eye(matrices.shape[-1])
    if gauge == "centre":
        return ref.trace(matrices)[..., None, None] * unit / len(unit)
    return matrices * unit


def functional(links, gauge):
    colours = links.shape[-1]
    mean = np.sum(abs(diagonal(links, gauge)) ** 2, axis=(-2, -1)).mean() / colours
    return mean if gauge == "centre" else (colours * mean - 1) / (colours - 1)


def delta(links, gauge):
    k = ref.dagger(diagonal(links, gauge))
    b = sum(ref.ahead(k[mu] @ w, mu, -1) - w @ k[mu] for mu, w in enumerate(links))
    return ref.traceless(b - ref.dagger(b))


def theta(links, gauge):
    return np.sum(abs(delta(links, gauge)) ** 2, axis=(-2, -1)).mean() / links.shape[-1]


def eigenvalues(links, gauge):
    """Of the second order of -Σ Tr K† K / 2, without the free directions."""
    site = np.arange(links[0, ..., 0, 0].size).reshape(*links.shape[1:-2], 1, 1)
    x = 1j * ref.gell_mann(links.shape[-1])
    matrix = np.zeros((site.size, len(x)) * 2)
    for mu, field in enumerate(links):
        ends = site.ravel(), ref.ahead(site, mu).ravel()
        w = field.reshape(-1, 1, *field.shape[-2:])
        k, first = ref.dagger(diagonal(w, gauge)), (x @ w, -w @ x)
        second = {(0, 0): (k @ x, first[0] / 2), (1, 1): (k @ first[1], -x / 2 + 0 * w)}
        second[0, 1] = k @ first[0], -x + 0 * w
        for (i, j), factors in second.items():
            matrix[ends[i], :, ends[j]] -= np.einsum("xaij,xbji->xab", *factors).real
        changes = [diagonal(each, gauge) for each in first]
        for i, j in itertools.product((0, 1), repeat=2):
            square = np.einsum("xaij,xbij->xab", changes[i], changes[j].conj()).real
            matrix[ends[i], :, ends[j]] -= square / 2
    matrix = matrix.reshape(site.size * len(x), -1)
    if gauge == "centre":
        basis = np.kron(np.linalg.svd(np.ones((1, site.size)))[2][1:], np.eye(len(x)))
    else:
        basis = np.kron(np.eye(site.size), np.eye(len(x))[~diagonal(x, gauge).any(axis=(1, 2))])
    return np.linalg.eigvalsh(basis @ (matrix + matrix.T) @ basis.T / 2)


def _ahead(values, mu):
    return np.roll(values, -1, -2 - mu)


def _around(angles, mu, nu):
    return angles[mu] + _ahead(angles[nu], mu) - _ahead(angles[mu], nu) - angles[nu]


def _within_pi(angles):
    return (angles + np.pi) % (2 * np.pi) - np.pi


def angles(links, gauge):
    """Those of the projected links' diagonals, with NaN for a link that is zero."""
    colours = links.shape[-1]
    if gauge == "centre":
        found = np.round(np.angle(ref.trace(links))[..., None] * colours / (2 * np.pi))
        found = np.repeat(found, colours, -1) * 2 * np.pi / colours
    else:
        found = np.angle(np.diagonal(links, 0, -2, -1))
        found = found - _within_pi(found.sum(axis=-1, keepdims=True)) / colours
    return np.where(links.any(axis=-1), found, np.nan)


def fluxes(links):
    """The centre flux through each plaquette, from 0 to N - 1."""
    colours, planes = links.shape[-1], itertools.combinations(range(len(links)), 2)
    numbers = np.round(angles(links, "centre")[..., :1] * colours / (2 * np.pi))
    return {plane: _around(numbers, *plane) % colours for plane in planes}


def currents(links):
    """The charge in each cube, for each colour."""
    phases, through = angles(links, "abelian"), {}
    for plane in itertools.combinations(range(len(links)), 2):
        through[plane] = flux = _within_pi(_around(phases, *plane))
        for each in flux.reshape(-1, flux.shape[-1]):
            while abs(each.sum()) > np.pi:
                each[np.argmax(each * each.sum())] -= np.sign(each.sum()) * 2 * np.pi
    out = {}
    for a, b, c in itertools.combinations(range(len(links)), 3):
        faces = (through[b, c], a), (-through[a, c], b), (through[a, b], c)
        out[a, b, c] = np.round(sum(_ahead(face, mu) - face for face, mu in faces) / (2 * np.pi))
    return out


def density(links, gauge):
    if gauge == "centre":
        return np.nanmean(np.sign([*fluxes(links).values()]))
    return np.nanmean(np.abs([*currents(links).values()])) if len(links) > 2 else None


def cluster_sizes(charges, extents):
    """By a flood from each charged cell, through the cells that have it as a face."""

    def bounded(cell, site, colour):
        for mu, back in itertools.product(set(range(len(extents))) - set(cell), (0, 1)):
            corner = [(x - back * (nu == mu)) % extents[nu] for nu, x in enumerate(site)]
            yield tuple(sorted((*cell, mu))), tuple(corner), colour

    left = [
        set(bounded(cell, index[-2::-1], index[-1]))
        for cell, values in charges.items()
        for index in np.argwhere(np.nan_to_num(values)).tolist()
    ]
    sizes = []
    while left:
        reached, before = left.pop(), len(left)
        while joined := [each for each in left if each & reached]:
            left = [each for each in left if not each & reached]
            reached = reached.union(*joined)
        sizes.append(1 + before - len(left))
    return sorted(sizes, reverse=True)
