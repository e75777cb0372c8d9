"""The formulas in plain numpy, sharing no code with the library."""

import numpy as np


def dagger(m):
    return m.conj().swapaxes(-1, -2)


def ahead(field, mu, distance=1):
    """field(x + distance mu)"""
    return np.roll(field, -distance, axis=3 - mu)


def trace(m):
    return np.trace(m, axis1=-2, axis2=-1)


def traceless(m):
    return m - trace(m)[..., None, None] * np.eye(3) / 3


def reunitarise(m):
    first = m[..., 0, :] / np.linalg.norm(m[..., 0, :], axis=-1, keepdims=True)
    second = m[..., 1, :] - first * np.sum(first.conj() * m[..., 1, :], axis=-1, keepdims=True)
    second /= np.linalg.norm(second, axis=-1, keepdims=True)
    return np.stack([first, second, np.cross(first, second).conj()], axis=-2)


def random_su3(rng, shape, spread=None):
    """Haar-random matrices, or with `spread` ones near the identity."""
    noise = rng.normal(size=(*shape, 3, 3)) + 1j * rng.normal(size=(*shape, 3, 3))
    return reunitarise(noise if spread is None else np.eye(3) + spread * noise)


def random_transform(extents, seed, spread=None):
    return random_su3(np.random.default_rng(seed), tuple(extents)[::-1], spread)


def random_links(extents, seed, spread=0.25):
    return random_su3(np.random.default_rng(seed), (4, *extents[::-1]), spread)


def unit_links(extents):
    return np.tile(np.eye(3, dtype=complex), (4, *extents[::-1], 1, 1))


def transformed(links, g):
    return np.stack([g @ links[mu] @ dagger(ahead(g, mu)) for mu in range(4)])


def functional(links):
    return trace(links).real.mean() / 3


def delta(links):
    a = links - dagger(links)
    return traceless(sum(ahead(a[mu], mu, -1) - a[mu] for mu in range(4)))


def theta(links):
    return np.sum(np.abs(delta(links)) ** 2, axis=(-2, -1)).mean() / 3


def plaquette(links):
    loops = [
        trace(links[mu] @ ahead(links[nu], mu) @ dagger(links[nu] @ ahead(links[mu], nu)))
        for mu in range(4)
        for nu in range(mu)
    ]
    return np.mean(loops).real / 3


def momenta_squared(shape):
    grids = np.meshgrid(*(np.arange(n) / n for n in shape), indexing="ij")
    return sum(4 * np.sin(np.pi * k) ** 2 for k in grids)


def accelerated(field):
    p2 = momenta_squared(field.shape[:4])
    factor = p2.max() / np.where(p2 > 0, p2, np.inf)
    modes = np.fft.fftn(field, axes=range(4))
    return np.fft.ifftn(factor[..., None, None] * modes, axes=range(4))


def sd_step(links, g, alpha=0.08):
    return reunitarise(np.eye(3) + alpha / 2 * accelerated(delta(transformed(links, g)))) @ g


def spatial(links):
    """The links with zeros along t, on which Δ is that of the Coulomb gauge."""
    return links * np.array([1, 1, 1, 0]).reshape(4, 1, 1, 1, 1, 1, 1)


def weighted(links, weights):
    """The links times w / max w, on which Δ is that of the weighted gauge."""
    return links * (np.array(weights) / max(weights)).reshape(4, 1, 1, 1, 1, 1, 1)


def weighted_functional(links, weights):
    return functional(weighted(links, weights)) * 4 * max(weights) / sum(weights)


def exchanged(links, mu):
    """The lattice with the directions mu and t exchanged."""
    order = [3 if nu == mu else mu if nu == 3 else nu for nu in range(4)]
    return np.ascontiguousarray(links[order].swapaxes(1, 4 - mu))


def gell_mann():
    matrices = np.zeros((8, 3, 3), complex)
    for a, (i, j) in zip((0, 3, 5), ((0, 1), (0, 2), (1, 2)), strict=True):
        matrices[a, i, j] = matrices[a, j, i] = 1
        matrices[a + 1, i, j], matrices[a + 1, j, i] = -1j, 1j
    matrices[2], matrices[7] = np.diag([1, -1, 0]), np.diag([1, 1, -2]) / np.sqrt(3)
    return matrices


def exponential(c):
    """exp(i Σ c_a λ_a), by its series."""
    x = 1j * np.einsum("...a,aij->...ij", c, gell_mann())
    result = np.eye(3)
    for k in range(30, 0, -1):
        result = np.eye(3) + x @ result / k
    return result


def gluon_field(links):
    """A^a, in an array (4, T, Z, Y, X, 8)."""
    return np.einsum("...ij,aji->...a", (links - dagger(links)) / 2j, gell_mann()).real


def projected(m):
    """The unitary factor of the polar decomposition, without the phase of its determinant."""
    left, _, right = np.linalg.svd(m)
    unitary = left @ right
    with np.errstate(all="ignore"):  # on Arm, LAPACK raises a flag for some exact zeros
        determinant = np.linalg.det(unitary)
    return unitary / determinant[..., None, None] ** (1 / 3)


def faddeev_popov(links, weights):
    """The dense M, from the second order of Σ w Re Tr exp(X(x)) U exp(-X(x + mu))."""
    site = np.arange(links[0, ..., 0, 0].size).reshape(links.shape[1:5])
    matrix, lambdas = np.zeros((site.size, 8, site.size, 8)), gell_mann()
    for mu, field in enumerate(weighted(links, weights)):
        here, there, field = site.ravel(), ahead(site, mu).ravel(), field.reshape(-1, 3, 3)
        own = np.einsum("aij,bjk,xki->xab", lambdas, lambdas, field).real / 2
        hop = np.einsum("aij,xjk,bki->xab", lambdas, field, lambdas).real
        for rows, columns, block in ((here, here, own), (there, there, own), (here, there, -hop)):
            matrix[rows, :, columns] += block
    matrix = matrix.reshape(8 * site.size, -1)
    return (matrix + matrix.T) / 2


def eigenvalues(links, weights):
    """Those of M on the fields without a constant part, ascending."""
    matrix = faddeev_popov(links, weights)
    volume = len(matrix) // 8
    basis = np.kron(np.linalg.svd(np.ones((1, volume)))[2][1:], np.eye(8))
    return np.linalg.eigvalsh(basis @ matrix @ basis.T)


def inverse_faddeev_popov(links, weights):
    """The dense inverse on fields without a constant part."""
    volume = links[0].size // 9
    constants = np.kron(np.full((volume, volume), 1 / volume), np.eye(8))
    others = np.eye(8 * volume) - constants
    return np.linalg.inv(others @ faddeev_popov(links, weights) @ others + constants)


def parts(links, weights):
    """The links and weights of each independent problem: the lattice, or its slices."""
    if 0 not in weights:
        return [(links, weights)]
    mu = list(weights).index(0)
    return [(part, weights) for part in np.split(links, links.shape[4 - mu], 4 - mu)]
