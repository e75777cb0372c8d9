"""Random cases for the property tests. A case depends only on its number."""

import dataclasses
import math

import numpy as np
import projected
import reference as ref

import ceasd
from ceasd.kernels import dispatch
from ceasd.search.options import Options, described

LAYOUTS = ("direction-first", "site-first", "even-odd", "openqcd", "gpt")
FIELDS = ("thermal", "smooth", "unit", "pure gauge", "fixed")


class Dice:
    def __init__(self, *seed):
        self.rng = np.random.default_rng(seed)
        self.colours = self.one_of(2, 2, 3, 3, 3, 4, 5, 6)
        self.dimensions = self.one_of(2, 3, 4, 4)

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def whole(self, least, most):
        return int(self.rng.integers(least, most, endpoint=True))

    def between(self, least, most):
        return float(self.rng.uniform(least, most))

    def decades(self, least, most):
        return math.exp(self.between(math.log(least), math.log(most)))


def axes(dimensions):
    return "xyz"[: dimensions - 1] + "t"


def extents(dice, most):
    """Of at most so many sites: odd, 2, long, or long enough to have a coarse lattice."""
    sizes = dice.one_of((2, 3, 4, 5, 6), (2, 4, 6), (2, 4, 8), (4, 8))
    most = most * min(1, 8 / (dice.colours**2 - 1))
    while True:
        found = [dice.one_of(*sizes) for _ in range(dice.dimensions)]
        if dice.chance(0.8 / len(found)):
            longest = dice.one_of(34, 34 if len(found) > 2 else 200)
            found[dice.whole(0, len(found) - 1)] = dice.whole(9, longest)
        if math.prod(found) <= most:
            return tuple(found)
        sizes = (*sizes, 2)


def weights(dice):
    """Continuous, as people type them and as they compute them, and sometimes with a 0."""
    kinds = (
        lambda: 1.0,
        lambda: round(dice.between(0.01, 1), 2),
        lambda: dice.between(0.05, 3),
    )
    found = [dice.one_of(*kinds)() for _ in range(dice.dimensions)]
    places = dice.rng.permutation(dice.dimensions)
    if dice.chance(0.3):
        found[dice.one_of(-1, places[0])] = dice.decades(4e-12, 1e-2)
    if dice.chance(0.25):
        found[places[1]] = 0.0
    return tuple(found)


def signs(dice, shape):
    """Antiperiodic boundaries on any hyperplane, and staggered phases in any order of the axes."""
    coordinates = np.indices(shape[::-1])[::-1]
    odd = np.zeros((len(shape), *shape[::-1]), int)
    for mu in range(len(shape)):
        if dice.chance(0.8 if mu == len(shape) - 1 else 0.2):
            odd[mu] += coordinates[mu] == dice.whole(0, shape[mu] - 1)
    if dice.chance(0.4):
        order = dice.rng.permutation(len(shape))
        for place, mu in enumerate(order):
            odd[mu] += coordinates[order[:place]].sum(axis=0)
    return (-1.0) ** odd[..., None, None]


@dataclasses.dataclass
class Links:
    kind: str
    plain: np.ndarray
    signs: np.ndarray | float
    is_open: bool

    @property
    def stored(self):
        return self.plain * self.signs

    @property
    def extents(self):
        return ref.extents_of(self.plain)


def links(dice, most):
    shape, seed, colours = extents(dice, most), dice.whole(0, 2**31), dice.colours
    kind = dice.one_of("thermal", "thermal", *FIELDS)
    if kind in ("unit", "pure gauge"):
        plain = ref.unit_links(shape, colours)
    elif kind == "smooth":
        plain = ref.random_links(shape, seed, dice.decades(0.003, 0.3), colours)
    else:
        beta = dice.between(4.5, 7) * (colours**2 - 1) / (2 * len(shape))
        plain = ceasd.generate(shape, beta, seed=seed, thermalisation=8, colours=colours).links
    if kind == "fixed":
        plain = ceasd.fix(plain, method="local", theta=dice.decades(1e-16, 1e-6)).links
    elif kind == "pure gauge" or (kind != "unit" and dice.chance(0.5)):
        plain = ref.transformed(plain, ref.random_transform(shape, seed, None, colours))
    if is_open := dice.chance(0.15):
        plain[-1, -1] = 0
    is_signed = colours % 2 and dice.chance(0.3)  # otherwise -1 is in the group
    return Links(kind, plain, signs(dice, shape) if is_signed else 1.0, is_open)


def recipes(dice):
    """One or two, as they fit the dimensions."""

    def recipe():
        is_spatial = dice.dimensions > 2 and dice.chance(0.4)
        alphas = ",".join(f"{dice.between(0, 0.6):.3f}" for _ in range(3))
        kinds = [f"ape:{dice.between(0, 0.6)}", f"stout:{dice.between(0, 0.15)}"]
        kinds += ["hyp", f"hyp:{alphas}"] * (dice.dimensions - is_spatial > 2)
        steps = [f"{kind}:{dice.whole(1, 2)}" for kind in kinds]
        flow = f"flow:{dice.between(0.01, 0.06)}" + dice.one_of("", ":0.05")
        return "spatial-" * is_spatial + dice.one_of(*steps, flow)

    return " ".join(recipe() for _ in range(dice.whole(1, 2)))


def on_open_links(recipes):
    """The flow of all directions needs periodic ones."""
    return " ".join("stout:0.1:1" if r.startswith("flow") else r for r in recipes.split())


def _fraction(dice):
    return dice.one_of(0.0, 1.0, dice.between(0, 1), dice.between(0, 0.1))


# For each option: how often it is given, and its values. Those that bound the work are always
# given. A new option fails every draw until it is here.
OPTIONS = {
    "method": (
        0.95,
        lambda d: d.one_of(
            *("auto", "multilevel", "splice", "ceasd", "multistart", "anneal", "local", "local")
        ),
    ),
    "gauge": (
        0.7,
        lambda d: d.one_of("landau", "axial", *["coulomb"] * 4, *projected.NAMES, "covariant"),
    ),
    "axis": (0.6, lambda d: d.one_of(*axes(d.dimensions))),
    "weights": (0.4, weights),
    "residual": (0.4, lambda d: True),
    "xi": (1, lambda d: d.one_of(0.0, d.decades(1e-6, 0.1), d.between(0, 0.5), d.between(0, 0.5))),
    "beta": (1, lambda d: d.between(6, 12) * d.colours**2 / d.dimensions),
    "smear": (0.15, recipes),
    "output_links": (0.5, lambda d: d.one_of("smeared", "thin")),
    "theta": (0.5, lambda d: d.decades(1e-22, 1e-6)),
    "seed": (1, lambda d: d.one_of(d.whole(0, 99), 2**64 - d.whole(1, 99))),
    "threads": (1, lambda d: d.one_of(1, 1, 2, 3)),
    "time_limit": (0.05, lambda d: d.decades(1e-4, 0.1)),
    "local": (0.3, lambda d: d.one_of("auto", "cg", "sd")),
    "max_iterations": (0.1, lambda d: d.whole(1, 40)),
    "alpha": (0.2, lambda d: d.decades(0.04, 5)),
    "precision": (0.4, lambda d: d.one_of("mixed", "double", "double")),
    "certify": (0.15, lambda d: True),
    "centre_flips": (0.04, lambda d: True),
    "as_is": (0, bool),  # test_misread.py draws it, and ordinary links must pass without
    "start": (0.8, lambda d: d.one_of("identity", "random", "coarse")),
    "effort": (0.9, lambda d: d.one_of(*["quick"] * 8, "normal", "thorough")),
    "islands": (0.7, lambda d: d.whole(1, 5)),
    "starts": (1, lambda d: d.whole(1, 5)),
    "abandon": (0.4, lambda d: True),
    "temperatures": (1, lambda d: d.whole(1, 8)),
    "hot": (0.3, lambda d: d.between(0.7, 2)),
    "cold": (0.3, lambda d: d.decades(1e-4, 0.03)),
    "microcanonical": (0.5, lambda d: d.whole(0, 4)),
    "generations": (1, lambda d: d.whole(0, 4)),
    "steps": (1, lambda d: d.whole(0, 20)),
    "initial_population": (0.5, lambda d: d.whole(5, 12)),
    "population": (0.4, lambda d: d.whole(2, 5)),
    "survivors": (0.4, lambda d: d.whole(1, 2)),
    "elite": (0.4, lambda d: d.whole(0, 1)),
    "crossover_probability": (0.3, _fraction),
    "blending_probability": (0.3, _fraction),
    "min_fraction": (0.3, lambda d: d.between(0, 0.4)),
    "max_fraction": (0.3, lambda d: d.between(0.4, 1)),
    "max_blend": (0.3, lambda d: d.between(0, 4)),
    "addition_probability": (0.3, _fraction),
    "substitution_probability": (0.3, _fraction),
    "expansion_probability": (0.3, _fraction),
    "epsilon": (0.3, lambda d: d.decades(1e-3, 2)),
}


def options(dice):
    """Any options that the manual allows together."""
    found, readers = {}, {}
    for name, (_, about, _) in described(Options).items():
        (often, value), readers[name] = OPTIONS[name], about.methods
        if often and dice.chance(often):
            found[name] = value(dice)
    gauge, method = found.get("gauge", "landau"), found.get("method", "auto")
    if gauge == "axial":
        method, unfit = "axial", {"method", "weights", "residual", "certify", "centre_flips"}
    elif gauge in projected.NAMES:
        unfit = {"weights", "axis", "centre_flips"}
        unfit |= {"residual"} if projected.NAMES[gauge] == "centre" else set()
        method = "local" if (method, projected.NAMES[gauge]) == ("auto", "centre") else method
    elif gauge == "covariant":
        unfit = {"weights", "axis", "residual"} | ({"certify"} if found["xi"] else set())
    elif "weights" in found:
        unfit = {"gauge", "axis"} | ({"residual"} if 0 not in found["weights"] else set())
    else:
        unfit = {"axis", "residual"} if gauge == "landau" else set()
    unfit |= set() if gauge == "covariant" else {"xi", "beta"}
    unfit |= set() if "smear" in found else {"output_links"}
    if dice.colours**dice.dimensions > 256:  # so many sectors would take minutes
        unfit.add("centre_flips")
    method = "splice" if method == "auto" else method
    return {
        name: value
        for name, value in found.items()
        if name not in unfit and method in (readers[name] or [method])
    }


def weights_of(case):
    """What each direction counts in F."""
    options = case.options
    along = [float(axis == options.get("axis", "t")) for axis in axes(case.dice.dimensions)]
    named = {"landau": [1.0] * len(along), "coulomb": [1 - w for w in along], "axial": along}
    return tuple(options.get("weights", named.get(options.get("gauge"), named["landau"])))


@dataclasses.dataclass
class Case:
    dice: Dice
    links: Links
    options: dict
    layout: str
    instruction_set: str

    def __str__(self):
        links = self.links
        kind = links.kind + ", open" * links.is_open + ", signed" * bool(np.any(links.signs < 0))
        kind += f", SU({self.dice.colours})"
        return f"{links.extents} {kind}, {self.layout}, {self.instruction_set}: {self.options}"


def layout(dice, extents):
    return dice.one_of(*(name for name in LAYOUTS if name != "even-odd" or extents[0] % 2 == 0))


def instruction_set(dice):
    """The widest that this CPU has stands in for wider ones."""
    return dispatch.AVAILABLE[min(dice.whole(0, 2), len(dispatch.AVAILABLE) - 1)]


def case(number, **fixed):
    dice = Dice(19, number)
    chosen = options(dice) | fixed
    if chosen.get("centre_flips"):  # in the flat sectors of smooth links, descents are very long
        chosen.setdefault("max_iterations", 400)
    # Dense matrices and long searches need small lattices.
    long = chosen.get("centre_flips") or chosen.get("effort") == "thorough"
    most = 96 if chosen.get("certify") or long else dice.one_of(200, 500, 500, 1100)
    found = links(dice, most)
    if found.is_open and "smear" in chosen:
        chosen["smear"] = on_open_links(chosen["smear"])
    return Case(dice, found, chosen, layout(dice, found.extents), instruction_set(dice))


def field_in_layout(field, layout, parity=0):
    if layout == "even-odd":
        even = (np.indices(field.shape[:-2]).sum(axis=0) + parity) % 2 == 0
        half = (*field.shape[:-3], -1, *field.shape[-2:])
        return np.stack([field[even].reshape(half), field[~even].reshape(half)])
    if layout == "gpt":
        return field.reshape(-1, *field.shape[-2:])
    return field.swapaxes(1, -3) if layout == "openqcd" else field


def in_layout(links, layout, parity=0):
    fields = [field_in_layout(field, layout, parity) for field in links]
    if layout == "openqcd":
        return np.stack([fields[-1], *fields[:-1]], axis=-3)
    return fields if layout == "gpt" else np.stack(fields, axis=-3 * (layout == "site-first"))
