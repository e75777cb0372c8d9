"""The formulas in plain numpy, sharing no code with the library."""

import itertools

import numpy as np


def dagger(m):
    return m.conj().swapaxes(-1, -2)


def ahead(field, mu, distance=1):
    """field(x + distance mu)"""
    return np.roll(field, -distance, axis=-3 - mu)


def trace(m):
    return np.trace(m, axis1=-2, axis2=-1)


def traceless(m):
    return m - trace(m)[..., None, None] * np.eye(m.shape[-1]) / m.shape[-1]


def reunitarise(m):
    """Gram-Schmidt on all rows but the last, which becomes their conjugated cofactors."""
    out, colours = np.array(m, complex), m.shape[-1]
    for i in range(colours - 1):
        row = out[..., i, :]
        for j in 2 * [*range(i)]:
            row -= out[..., j, :] * np.sum(out[..., j, :].conj() * row, axis=-1, keepdims=True)
        row /= np.linalg.norm(row, axis=-1, keepdims=True)
    for j in range(colours):
        with np.errstate(all="ignore"):  # on Arm, LAPACK raises a flag for some exact zeros
            minor = np.linalg.det(np.delete(out[..., :-1, :], j, axis=-1))
        out[..., -1, j] = (-1) ** (colours - 1 + j) * minor.conj()
    return out


def random_elements(rng, shape, spread=None, colours=3):
    """Haar-random matrices, or with `spread` ones near the identity."""
    size = (*shape, colours, colours)
    noise = rng.normal(size=size) + 1j * rng.normal(size=size)
    return reunitarise(noise if spread is None else np.eye(colours) + spread * noise)


def random_transform(extents, seed, spread=None, colours=3):
    return random_elements(np.random.default_rng(seed), tuple(extents)[::-1], spread, colours)


def random_links(extents, seed, spread=0.25, colours=3):
    shape = (len(extents), *extents[::-1])
    return random_elements(np.random.default_rng(seed), shape, spread, colours)


def unit_links(extents, colours=3):
    return np.tile(np.eye(colours, dtype=complex), (len(extents), *extents[::-1], 1, 1))


def extents_of(links):
    return links.shape[-3:0:-1]


def transformed(links, g):
    return np.stack([g @ field @ dagger(ahead(g, mu)) for mu, field in enumerate(links)])


def functional(links):
    return trace(links).real.mean() / links.shape[-1]


def delta(links):
    return traceless(sum(ahead(a, mu, -1) - a for mu, a in enumerate(links - dagger(links))))


def theta(links):
    return np.sum(np.abs(delta(links)) ** 2, axis=(-2, -1)).mean() / links.shape[-1]


def plaquette(links):
    loops = [
        trace(links[mu] @ ahead(links[nu], mu) @ dagger(links[nu] @ ahead(links[mu], nu)))
        for mu in range(len(links))
        for nu in range(mu)
    ]
    return np.mean(loops).real / links.shape[-1]


def momenta_squared(shape):
    grids = np.meshgrid(*(np.arange(n) / n for n in shape), indexing="ij")
    return sum(4 * np.sin(np.pi * k) ** 2 for k in grids)


def accelerated(field):
    p2 = momenta_squared(field.shape[:-2])
    factor = p2.max() / np.where(p2 > 0, p2, np.inf)
    modes = np.fft.fftn(field, axes=range(p2.ndim))
    return np.fft.ifftn(factor[..., None, None] * modes, axes=range(p2.ndim))


def sd_step(links, g, alpha=0.08):
    step = alpha / 2 * accelerated(delta(transformed(links, g)))
    return reunitarise(np.eye(g.shape[-1]) + step) @ g


def spatial(links):
    """The links with zeros along t, on which Δ is that of the Coulomb gauge."""
    return weighted(links, [1] * (len(links) - 1) + [0])


def weighted(links, weights):
    """The links times w / max w, on which Δ is that of the weighted gauge."""
    return links * (np.array(weights) / max(weights)).reshape(-1, *[1] * (links.ndim - 1))


def weighted_functional(links, weights):
    return functional(weighted(links, weights)) * len(links) * max(weights) / sum(weights)


def exchanged(links, mu):
    """The lattice with the directions mu and t exchanged."""
    t = len(links) - 1
    order = [t if nu == mu else mu if nu == t else nu for nu in range(t + 1)]
    return np.ascontiguousarray(links[order].swapaxes(1, -3 - mu))


def gell_mann(colours=3):
    matrices, unit = [], np.eye(colours)
    for k in range(1, colours):
        for j in range(k):
            corner = np.outer(unit[j], unit[k])
            matrices += [corner + corner.T, 1j * (corner.T - corner)]
        diagonal = unit[:k].sum(axis=0) - k * unit[k]
        matrices.append(np.diag(diagonal) * np.sqrt(2 / (diagonal @ diagonal)))
    return np.array(matrices)


def exponential(c):
    """exp(i Σ c_a λ_a), by its series."""
    result = unit = np.eye(round((c.shape[-1] + 1) ** 0.5))
    x = 1j * np.einsum("...a,aij->...ij", c, gell_mann(len(unit)))
    for k in range(30, 0, -1):
        result = unit + x @ result / k
    return result


def gluon_field(links):
    """A^a, in an array (d, T, ..., X, N² - 1)."""
    lambdas = gell_mann(links.shape[-1])
    return np.einsum("...ij,aji->...a", (links - dagger(links)) / 2j, lambdas).real


def projected(m):
    """The unitary factor of the polar decomposition, without the phase of its determinant."""
    left, _, right = np.linalg.svd(m)
    unitary = left @ right
    with np.errstate(all="ignore"):  # on Arm, LAPACK raises a flag for some exact zeros
        determinant = np.linalg.det(unitary)
    return unitary / determinant[..., None, None] ** (1 / m.shape[-1])


def faddeev_popov(links, weights):
    """The dense M, from the second order of Σ w Re Tr exp(X(x)) U exp(-X(x + mu))."""
    site = np.arange(links[0, ..., 0, 0].size).reshape(*links.shape[1:-2], 1, 1)
    lambdas = gell_mann(links.shape[-1])
    matrix = np.zeros((site.size, len(lambdas)) * 2)
    for mu, field in enumerate(weighted(links, weights)):
        here, there, field = (
            site.ravel(),
            ahead(site, mu).ravel(),
            field.reshape(-1, *field.shape[-2:]),
        )
        own = np.einsum("aij,bjk,xki->xab", lambdas, lambdas, field, optimize=True).real / 2
        hop = np.einsum("aij,xjk,bki->xab", lambdas, field, lambdas, optimize=True).real
        for rows, columns, block in ((here, here, own), (there, there, own), (here, there, -hop)):
            matrix[rows, :, columns] += block
    matrix = matrix.reshape(len(lambdas) * site.size, -1)
    return (matrix + matrix.T) / 2


def eigenvalues(links, weights):
    """Those of M on the fields without a constant part, ascending."""
    matrix = faddeev_popov(links, weights)
    volume = links[0, ..., 0, 0].size
    basis = np.kron(np.linalg.svd(np.ones((1, volume)))[2][1:], np.eye(len(matrix) // volume))
    return np.linalg.eigvalsh(basis @ matrix @ basis.T)


def inverse_faddeev_popov(links, weights):
    """The dense inverse on fields without a constant part."""
    volume, generators = links[0, ..., 0, 0].size, links.shape[-1] ** 2 - 1
    constants = np.kron(np.full((volume, volume), 1 / volume), np.eye(generators))
    others = np.eye(generators * volume) - constants
    return np.linalg.inv(others @ faddeev_popov(links, weights) @ others + constants)


def parts(links, weights):
    """The links and weights of each independent problem: the lattice, or its slices."""
    if 0 not in weights:
        return [(links, weights)]
    mu = list(weights).index(0)
    return [(part, weights) for part in np.split(links, links.shape[-3 - mu], -3 - mu)]


def line_correlator(lines, across, separation):
    """The mean Re Tr L†(x) L(x + s), over the s that the lattice's symmetries make of one."""
    axes = [-3 - mu for mu in across]
    sizes = [lines.shape[axis] for axis in axes]
    values = [
        trace(dagger(lines) @ np.roll(lines, np.take(separation, order) * signs, axes)).real.mean()
        for order in itertools.permutations(range(len(axes)))
        if np.take(sizes, order).tolist() == sizes
        for signs in itertools.product((1, -1), repeat=len(axes))
    ]
    return np.mean(values)


def divergence(links):
    """∂·A, in components."""
    return sum(a - np.roll(a, 1, -2 - mu) for mu, a in enumerate(gluon_field(links)))


def covariant_theta(links, source):
    return 2 * np.square(divergence(links) - source).sum(axis=-1).mean() / links.shape[-1]


def diagonal_theta(links):
    return theta(links * np.eye(links.shape[-1]))
