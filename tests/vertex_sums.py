"""The vertices as plain sums over sites, momenta and tensor components."""

import itertools

import numpy as np
import pytest
import reference as ref


def structure_constants(colours):
    lambdas = ref.gell_mann(colours)
    return np.einsum("aij,bjk,cki->abc", lambdas, lambdas, lambdas, optimize=True).imag / 2


def tree(p, q, r):
    one = np.eye(len(p))
    terms = ("mn,r->mnr", p - q), ("nr,m->mnr", q - r), ("rm,n->mnr", r - p)
    return sum(np.einsum(order, one, vector) for order, vector in terms)


def transverse(tensor, *momenta):
    across = [np.eye(len(p)) - np.outer(p, p) / (p @ p or 1) for p in momenta]
    return np.einsum("abc,am,bn,cr->mnr", tensor, *across, optimize=True)


def symmetric_projector(p, q, r):
    inverse = np.mean([1 / (k @ k) for k in (p, q, r)])
    other = np.einsum("m,n,r->mnr", q - r, r - p, p - q)
    return transverse(tree(p, q, r) + other * inverse / 2, p, q, r) * inverse / (9 * len(p) - 18)


class Sums:
    def __init__(self, links):
        self.links, self.extents = links, np.array(ref.extents_of(links))
        self.sites = np.indices(links.shape[1:-2]).reshape(len(links), -1)[::-1].T
        self.field = ref.gluon_field(links).reshape(len(links), len(self.sites), -1)
        self.structure = structure_constants(links.shape[-1])
        self.generators, self.colour_sum = len(self.structure), np.square(self.structure).sum()
        ranges = (range(-((size - 1) // 2), size // 2 + 1) for size in self.extents)
        self.numbers = np.array(list(itertools.product(*ranges)))

    def wave(self, n):
        return np.exp(-2j * np.pi * self.sites @ (n / self.extents))

    def gluon(self, n):
        return np.exp(-1j * np.pi * n / self.extents)[:, None] * (self.wave(n) @ self.field)

    def momentum(self, n):
        return 2 * np.sin(np.pi * n / self.extents)

    def propagator(self, n):
        return np.sum(abs(self.gluon(n)) ** 2) / (
            self.generators * len(self.sites) * (len(n) - n.any())
        )

    def members(self, n):
        def kind(n):
            return sorted(zip(self.extents, abs(n), strict=True))

        return [each for each in self.numbers if kind(each) == kind(n)]

    def three(self, projector, *legs):
        """The correlator, and the propagators of its legs."""
        colours = np.einsum(
            "abc,ma,nb,rc->mnr", self.structure, *map(self.gluon, legs), optimize=True
        )
        value = np.sum(projector * colours.imag) / (self.colour_sum * len(self.sites))
        return [value, *map(self.propagator, legs)]

    def soft(self, n):
        p = self.momentum(n)
        tensor = transverse(tree(p, -p, 0 * p), p, -p, 0 * p)
        return self.three(tensor / np.sum(tensor**2), n, -n, 0 * n)

    def symmetric(self, n):
        """For all ordered triangles whose legs are as long as n."""
        lengths = np.square(self.numbers / self.extents).sum(axis=1)
        inside = (2 * abs(self.numbers) < self.extents).all(axis=1)
        sphere = self.numbers[inside & np.isclose(lengths, np.square(n / self.extents).sum())]
        known = set(map(tuple, sphere))
        triangles = [(a, b, -a - b) for a in sphere for b in sphere if tuple(-a - b) in known]
        return [self.three(symmetric_projector(*map(self.momentum, t)), *t) for t in triangles]

    def ghost_gluon(self, inverse, n):
        """`inverse` is the dense M⁻¹."""
        wave, volume = self.wave(n), len(self.sites)
        ghost = np.einsum(
            "x,xcyb,y->cb", wave, inverse.reshape((volume, self.generators) * 2), wave.conj()
        )
        sines = np.sin(2 * np.pi * n / self.extents)
        three = 1j * np.einsum(
            "abc,m,ma,cb", self.structure, sines, self.gluon(0 * n), ghost / volume
        )
        leg = np.trace(ghost).real / (self.generators * volume)
        return [three.real / (self.colour_sum * sines @ sines), leg, leg, self.propagator(0 * n)]


def assert_vertex(found, terms, rel):
    """`terms` gives, for a kinematics and a wave number, what each member of its class adds."""
    expected = [terms(*row) for row in zip(found.kinematics, found.wave_numbers, strict=True)]
    assert found.multiplicities.tolist() == [len(each) for each in expected]
    values, *legs = np.transpose([np.mean(each, axis=0) for each in expected])
    assert found.legs == pytest.approx(np.array(legs), rel=rel, abs=1e-13)
    assert found.values == pytest.approx(values, abs=rel * abs(values).max() + 1e-11)


def assert_three_gluon(found, links):
    sums = Sums(links)

    def terms(kinematics, n):
        return (
            sums.symmetric(n) if kinematics == "symmetric" else [*map(sums.soft, sums.members(n))]
        )

    assert_vertex(found, terms, 1e-9)


def assert_ghost_gluon(found, links, rel):
    sums, inverse = Sums(links), ref.inverse_faddeev_popov(links, [1] * len(links))
    assert_vertex(found, lambda _, n: [sums.ghost_gluon(inverse, m) for m in sums.members(n)], rel)
