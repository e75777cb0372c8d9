"""Smearing and the Wilson flow in plain numpy, straight from their definitions."""

import itertools

import numpy as np
import reference as ref
from reference import ahead, dagger


def highest(m):
    """The element with the highest Re Tr P† m, from the singular values and Newton's method."""
    left, values, right = np.linalg.svd(m)
    values = np.where(values[..., :1] > 0, values, 1)  # a zero link stays zero
    turn = -np.angle(np.linalg.det(left @ right))[..., None]
    angles = np.zeros(values.shape) + turn / m.shape[-1]
    for _ in range(60):  # at the maximum, s sin φ is the same for all singular values s
        stiffness, pull = values * np.cos(angles), values * np.sin(angles)
        level = (pull / stiffness).sum(-1, keepdims=True) / (1 / stiffness).sum(-1, keepdims=True)
        angles += (level - pull) / stiffness / 2
    return (left * np.exp(1j * angles)[..., None, :]) @ right * m.any(axis=(-2, -1), keepdims=True)


def staples(middle, side, mu, nu):
    up = side @ ahead(middle, nu) @ dagger(ahead(side, mu))
    return up + ahead(dagger(side) @ middle @ ahead(side, mu), nu, -1)


def nested(links, alphas, directions):
    def link(mu, left_out):
        others = [nu for nu in directions if nu != mu and nu not in left_out]
        if len(left_out) == len(alphas) or not others:
            return links[mu]
        alpha = alphas[len(left_out)]
        total = sum(
            staples(link(mu, {*left_out, nu}), link(nu, {*left_out, mu}), mu, nu) for nu in others
        )
        exists = links[mu].any(axis=(-2, -1), keepdims=True)
        return highest((1 - alpha) * links[mu] + alpha / (2 * len(others)) * total * exists)

    return np.array([link(mu, set()) if mu in directions else u for mu, u in enumerate(links)])


def force(links, directions):
    found = np.zeros_like(links)
    for mu, nu in itertools.permutations(directions, 2):
        omega = staples(links[mu], links[nu], mu, nu) @ dagger(links[mu])
        found[mu] += ref.traceless(omega - dagger(omega)) / 2
    return found


def turned(x, links):
    angles, axes = np.linalg.eigh(-1j * x)
    return (axes * np.exp(1j * angles)[..., None, :]) @ dagger(axes) @ links


def flow_step(links, step, directions):
    z0 = step * force(links, directions)
    links = turned(z0 / 4, links)
    z1 = step * force(links, directions)
    links = turned(8 * z1 / 9 - 17 * z0 / 36, links)
    z2 = step * force(links, directions)
    return turned(3 * z2 / 4 - 8 * z1 / 9 + 17 * z0 / 36, links)


def by_recipe(links, recipes):
    for recipe in recipes.split():
        name, *fields = recipe.split(":")
        directions = range(len(links) - name.startswith("spatial-"))
        if name.endswith("flow"):
            time, step, *_ = *map(float, fields), 0.02
            count = int(np.ceil(time / step - 1e-9))
            for _ in range(count):
                links = flow_step(links, time / count, directions)
            continue
        numbers = [float(x) for x in fields[0].split(",")] if len(fields) > 1 else [0.75, 0.6, 0.3]
        for _ in range(int(fields[-1])):
            if name.endswith("stout"):
                links = turned(numbers[0] * force(links, directions), links)
            else:
                links = nested(links, numbers, directions)
    return links


def clover_energy(links):
    energy = 0
    for mu, nu in itertools.combinations(range(len(links)), 2):
        sides = links[mu], ahead(links[nu], mu), dagger(ahead(links[mu], nu)), dagger(links[nu])
        leaves = [_product(sides[k:] + sides[:k]) for k in range(4)]
        clover = leaves[0] + ahead(leaves[1], mu, -1) + ahead(leaves[3], nu, -1)
        clover += ahead(ahead(leaves[2], mu, -1), nu, -1)
        field = ref.traceless(clover - dagger(clover)) / 8
        energy += ref.trace(field @ dagger(field)).real.mean()
    return energy


def _product(sides):
    return sides[0] @ sides[1] @ sides[2] @ sides[3]
