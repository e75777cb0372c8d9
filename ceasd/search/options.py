"""Every option of a search, stated once for Python, the command line and the manual."""

import dataclasses
import difflib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, get_args

from ceasd import checks
from ceasd.caching import cached_property
from ceasd.errors import OptionError
from ceasd.gauge import coarse, condition, fixer, recipes
from ceasd.gauge.axial import AxialGauge
from ceasd.gauge.condition import Gauge, WeightsLike
from ceasd.gauge.covariant import CovariantGauge
from ceasd.machine import cpus

Self = TypeVar("Self", bound="Options")

ALIASES = {"center_flips": "centre_flips"}
_CEASD = ("ceasd",)
_ANNEAL = ("anneal",)
_RESTARTS = ("multistart", "anneal")
_LINES = ("multilevel", "splice")  # what auto chooses between
_MULTILEVEL_FROM = 12**4  # sites
_HOT = 0.45  # in units of `heat`
_LOOSEST_THETA = 0.01  # unfixed links have about 10
_LARGEST_XI = 100  # far beyond where there is any solution
_MOST_HELD = 10**6  # for a count of things that are all kept in memory
_OUTSIDE_THE_SEARCH = ("threads", "time_limit", "certify", "residual", "as_is", "output_links")


class Rule(NamedTuple):
    """How an option's value is read from the command line, and how it is checked."""

    parse: Callable[[str], Any] | None  # None for a flag
    check: Callable[[str, Any], Any]
    placeholder: str
    repeats: bool = False  # whether the command line may have it more than once


@dataclass(frozen=True)
class About:
    """The description of an option. A flag or a choice needs no rule, since its type says all."""

    help: str
    rule: Rule | None = None
    methods: tuple[str, ...] = ()  # the searches that read it, if not all do


def _whole(least: int, most: float = math.inf) -> Rule:
    return Rule(checks.count, partial(checks.whole, least=least, most=most), "N")


def _checked_theta(name: str, value: object) -> float:
    theta = checks.positive(name, value)
    if theta > _LOOSEST_THETA:
        raise OptionError(
            f"{name} is how far from the gauge the links may stay, so it must be a small number "
            f"such as 1e-14, and at most {_LOOSEST_THETA:g}; not {theta:g}"
        )
    return theta


_THETA = Rule(checks.number, _checked_theta, "X")
AS_GIVEN = Rule(str, lambda name, value: value, "")
_RECIPES = Rule(str, lambda name, value: recipes.spelt(recipes.parsed(value)), "RECIPE", True)
_DURATION = Rule(str, checks.duration, "TIME")
_WEIGHTS = Rule(str, condition.checked_weights, "WX,WY,WZ,WT")
_POSITIVE = Rule(checks.number, checks.positive, "X")
_NOT_NEGATIVE = Rule(checks.number, partial(checks.between, least=0), "X")
_TEMPERATURE = Rule(checks.number, partial(checks.between, least=fixer.COLDEST), "T")
_XI = Rule(checks.number, partial(checks.between, least=0, most=_LARGEST_XI), "X")
_FRACTION = Rule(checks.number, partial(checks.between, least=0, most=1), "P")


def _described(kind: type) -> dict[str, tuple[Any, About, Rule]]:
    """For each field of a dataclass of options: its type, its description and its rule."""
    found = {}
    for field in dataclasses.fields(kind):
        if field.name.startswith("_"):
            continue
        hint, about = get_args(field.type)
        choices = [c for part in (hint, *get_args(hint)) for c in get_args(part) if type(c) is str]
        one_of = Rule(str, partial(checks.choice, choices=choices), "|".join(choices))
        rule = about.rule or (one_of if choices else Rule(None, checks.flag, ""))
        found[field.name] = hint, about, rule
    return found


described: Callable[[type], dict[str, tuple[Any, About, Rule]]] = cache(_described)


@dataclass(frozen=True, kw_only=True)
class Options:
    # fmt: off
    method: Annotated[
        Literal["auto", "multilevel", "splice", "ceasd", "multistart", "anneal", "local"],
        About("the search; auto is the best that there is")] = "auto"
    gauge: Annotated[
        Literal["landau", "coulomb", "axial", "centre", "center", "mcg", "abelian", "mag",
                "covariant"],
        About("mcg is the maximal centre gauge, and mag the maximal Abelian one")] = "landau"
    axis: Annotated[Literal["x", "y", "z", "t"] | None, About(
        "the direction that coulomb leaves out, or axial fixes; default t")] = None
    weights: Annotated[WeightsLike | None, About(
        "what each direction counts in F, instead of a named gauge", _WEIGHTS)] = None
    residual: Annotated[bool, About(
        "after Coulomb or the Abelian gauge, fix what that leaves free too")] = False
    xi: Annotated[float | None, About(
        "the parameter of the covariant gauge: 0 is Landau's, and 1 Feynman's", _XI)] = None
    beta: Annotated[float | None, About(
        "with xi, the beta of the ensemble; default: from the header", _POSITIVE)] = None
    smear: Annotated[str | Sequence[str] | None, About(
        "smear the links first, as by stout:0.1:4; several recipes run in turn", _RECIPES)] = None
    output_links: Annotated[Literal["smeared", "thin"], About(
        "with smear: the links to which g is applied; thin ones are the input's")] = "smeared"
    theta: Annotated[float, About("stop below this theta", _THETA)] = fixer.THETA
    seed: Annotated[int | None, About(
        "without one, a seed is drawn and reported", _whole(0, checks.LARGEST_SEED))] = None
    threads: Annotated[int | None, About(
        "default: OMP_NUM_THREADS, or every usable CPU", _whole(1, cpus.MOST_THREADS))] = None
    time_limit: Annotated[checks.Duration | None, About(
        "converge the best so far by then: seconds, 10m or 1:30:00", _DURATION)] = None
    local: Annotated[Literal["auto", "cg", "sd"], About(
        "the local optimiser; auto is cg, but sd for the method ceasd")] = "auto"
    max_iterations: Annotated[int, About(
        "the cap on one descent", _whole(1))] = fixer.MAX_ITERATIONS
    alpha: Annotated[float, About("the step of steepest descent", _POSITIVE)] = fixer.ALPHA
    precision: Annotated[Literal["mixed", "double"], About(
        "mixed searches in float32 and finishes in float64")] = "mixed"
    certify: Annotated[bool, About(
        "report the lowest Faddeev-Popov eigenvalue, and go on from a saddle")] = False
    centre_flips: Annotated[bool, About(
        "also search the N^d centre sectors, which changes the Polyakov loops")] = False

    as_is: Annotated[bool, About(
        "take links whose content shows another order, a subgroup, or a random field")] = False
    start: Annotated[Literal["identity", "random", "coarse"] | None, About(
        "where to begin; default identity for local, and random for multistart, where identity is "
        "the first start only", None, ("local", "multistart"))] = None

    effort: Annotated[Literal["quick", "normal", "thorough"], About(
        "how much evidence to ask for, and how long to try", None, _LINES)] = "normal"
    islands: Annotated[int | None, About(
        "lines that run side by side; default 4 below 32768 sites, else 1",
        _whole(1, 4096), _LINES)] = None

    starts: Annotated[int, About("the number of random starts", _whole(1), _RESTARTS)] = 100
    abandon: Annotated[bool, About(
        "drop starts that fall clearly short, and do not count their copies",
        None, _RESTARTS)] = False

    temperatures: Annotated[int, About(
        "the number of steps from hot to cold", _whole(1, _MOST_HELD), _ANNEAL)] = 30
    hot: Annotated[float | None, About(
        "the first temperature; default 0.45 in the unit of the gauge and group",
        _TEMPERATURE, _ANNEAL)] = None
    cold: Annotated[float | None, About(
        "the last temperature; default 0.25 in that unit, and 0.05 for mcg and mag",
        _TEMPERATURE, _ANNEAL)] = None
    microcanonical: Annotated[int, About(
        "sweeps that keep F, after each heatbath sweep", _whole(0), _ANNEAL)] = 3

    generations: Annotated[int, About("the number of generations", _whole(0), _CEASD)] = 200
    steps: Annotated[int | None, About(
        "N, the SD steps in a cost; default 100 up to 8^4 sites, else 200",
        _whole(0), _CEASD)] = None
    initial_population: Annotated[int, About(
        "N_ipop, the random individuals", _whole(2, _MOST_HELD), _CEASD)] = 10
    population: Annotated[int | None, About(
        "N_pop; default N_ipop / 2.5, and at least 2", _whole(2), _CEASD)] = None
    survivors: Annotated[int | None, About("N_good; default N_pop / 2", _whole(1), _CEASD)] = None
    elite: Annotated[int, About("N_elite, the best who are not mutated", _whole(0), _CEASD)] = 1
    crossover_probability: Annotated[float, About("for each mating", _FRACTION, _CEASD)] = 0.40
    blending_probability: Annotated[float, About("for each mating", _FRACTION, _CEASD)] = 0.70
    min_fraction: Annotated[float, About(
        "the least share of sites that mate", _FRACTION, _CEASD)] = 0.40
    max_fraction: Annotated[float, About(
        "the largest share of sites that mate", _FRACTION, _CEASD)] = 0.70
    max_blend: Annotated[float, About(
        "blending draws beta from 0 to this", _NOT_NEGATIVE, _CEASD)] = 2.0
    addition_probability: Annotated[float, About(
        "of g + eps A, for each site", _FRACTION, _CEASD)] = 0.04
    substitution_probability: Annotated[float, About(
        "of a random A, for each site", _FRACTION, _CEASD)] = 0.04
    expansion_probability: Annotated[float, About(
        "of g (1 + eps A), for each site", _FRACTION, _CEASD)] = 0.02
    epsilon: Annotated[float, About(
        "the largest size of eps in a mutation", _NOT_NEGATIVE, _CEASD)] = 0.025
    # fmt: on

    # The extents and the colours of the links, once they are known.
    _links: tuple[checks.Extents, int] | None = None
    _has_source: bool = False  # whether the caller gives Λ itself, in place of xi

    def __post_init__(self) -> None:
        for name, (_, _, rule) in described(type(self)).items():
            value = getattr(self, name)
            if value is not None or getattr(type(self), name) is not None:
                object.__setattr__(self, name, rule.check(name, value))
        hot, cold = self.hot_and_cold if self._links else (self.hot or math.inf, self.cold or 0)
        for name, value, bound, limit in (
            ("min_fraction", self.min_fraction, "max_fraction", self.max_fraction),
            ("population", self.population_size, "initial_population", self.initial_population),
            ("survivors", self.survivor_count, "population", self.population_size),
            ("cold", cold, "hot", hot),
            ("elite", self.elite, "survivors", self.survivor_count),
        ):
            if value > limit:
                raise OptionError(f"{name} ({value}) must not exceed {bound} ({limit})")
        if self.method == "auto" and self.condition.functional.prefers_ordinary:
            object.__setattr__(self, "method", "local")
            object.__setattr__(self, "start", self.start or "random")
        if self.centre_flips and self.condition.functional.frees_sites:
            raise OptionError(f"centre_flips change nothing in {self.condition}")
        if self.start == "identity" and self.search != "multistart":
            object.__setattr__(self, "start", None)  # the others try the input's gauge anyway
        for name in ("weights", "residual", "certify", "centre_flips"):
            if not self.condition.is_searched and getattr(self, name):
                raise OptionError(
                    f"{name} does not go with the {self.gauge} gauge, which is not searched"
                )
        if self.residual and not (self.condition.axis or self.condition.functional.frees_diagonal):
            raise OptionError(
                "residual needs a gauge that leaves a direction out, such as coulomb, or abelian"
            )
        self._check_covariant()
        if self._links:
            for recipe in self.recipes:
                recipe.check(len(self._links[0]))

    def _check_covariant(self) -> None:
        if self.gauge != CovariantGauge.name:
            for name in ("xi", "beta"):
                if getattr(self, name) is not None:
                    raise OptionError(f"{name} belongs to the gauge covariant, not {self.gauge}")
        elif (self.xi is None) != self._has_source:
            both = "xi or a source, and not both" if self._has_source else "xi, such as 0.5"
            raise OptionError(f"the gauge covariant needs {both}")
        elif self.weights is not None or self.axis:
            raise OptionError("the gauge covariant takes no weights and no axis")
        elif self.certify and self.condition.has_source:
            raise OptionError(f"certify does not go with {self.condition}, which is no maximum")

    @classmethod
    def of(cls: type[Self], given: Mapping[str, Any]) -> Self:
        """Options from keywords, where None stands for the default."""
        given = dict(given)
        for alias, name in ALIASES.items():
            spellings = [given.get(name), given.pop(alias, None)]
            values = {checks.flag(name, value) for value in spellings if value is not None}
            if len(values) > 1:
                raise OptionError(f"{name} and {alias} are one option, and were given two values")
            given[name] = values.pop() if values else None
        for name in given.keys() - described(cls).keys():
            alike = difflib.get_close_matches(name, described(cls), 1)
            raise OptionError(
                f"there is no option {name}" + "".join(f"; did you mean {n}?" for n in alike)
            )
        return cls(**{name: value for name, value in given.items() if value is not None})

    def on(self, extents: checks.Extents, colours: int) -> "Options":
        """These options for such links, on which their gauge and their defaults depend."""
        return dataclasses.replace(self, _links=(extents, colours))

    @cached_property
    def condition(self) -> Gauge:
        """The gauge that these options name."""
        if self.gauge == AxialGauge.name:
            gauge: Gauge = AxialGauge.along(self.axis)
        elif self.gauge == CovariantGauge.name:
            gauge = CovariantGauge.with_xi(self.xi)
        else:
            gauge = Gauge.of(self.gauge, self.axis, self.weights)
        return gauge.on(self._links[0]) if self._links else gauge

    @property
    def recipes(self) -> recipes.Recipes:
        return recipes.parsed(self.smear) if self.smear else ()

    @property
    def gives_thin_links(self) -> bool:
        return bool(self.smear) and self.output_links == "thin"

    @property
    def lattice(self) -> checks.Extents:
        assert self._links is not None
        return self._links[0]

    @property
    def colours(self) -> int:
        assert self._links is not None
        return self._links[1]

    @property
    def heat(self) -> float:
        """The unit of temperature, which is 1 for SU(3) in four dimensions.

        By equipartition, heat lowers F by T / heat. The order of g melts near 0.42 in any group.
        """
        unit = 2 * len(self._links[0]) / (self.colours**2 - 1) if self._links else 1
        return unit * self.condition.functional.heat

    @property
    def hot_and_cold(self) -> tuple[float, float]:
        cold = self.condition.functional.cold
        return self.hot or _HOT * self.heat, self.cold or cold * self.heat

    @property
    def seconds(self) -> float:
        """The time limit, which is infinite if there is none."""
        return math.inf if self.time_limit is None else checks.duration("", self.time_limit)

    @property
    def search(self) -> str:
        """The method, or the gauge if that needs none. Unresolved, auto stands for its choices."""
        if not self.condition.is_searched:
            return self.gauge
        return _LINES[0] if self.method == "auto" else self.method

    @property
    def is_one_descent(self) -> bool:
        return self.search == "local" or not self.condition.is_searched

    @property
    def population_size(self) -> int:
        return self.population or max(2, round(self.initial_population / 2.5))

    @property
    def survivor_count(self) -> int:
        return self.survivors or self.population_size // 2

    @property
    def _is_undecided(self) -> bool:
        return self.method == "auto" and self.condition.is_searched

    def resolved(self, extents: checks.Extents) -> "Options":
        """These options with auto's choice."""
        if not self._is_undecided:
            return self
        part = self.condition.part_extents(extents)
        weights = self.condition.upright.weights
        blocked = sum(coarse.blockable(part, weights))
        pays = math.prod(part) >= _MULTILEVEL_FROM and blocked >= min(3, sum(map(bool, weights)))
        return dataclasses.replace(self, method="multilevel" if pays else "splice")

    def continuing(self, stored: Mapping[str, Any]) -> "Options":
        """These options with the seed, and auto's choice, of a stored identity that fits them."""
        method = stored["method"] if self._is_undecided else self.method
        return dataclasses.replace(self, seed=stored["seed"], method=method)

    def _readers(self) -> dict[str, tuple[str, ...]]:
        return {
            n: about.methods or (self.search,) for n, (_, about, _) in described(Options).items()
        }

    def ignored(self) -> list[str]:
        """A message for each option that is set although the method does not read it."""
        messages = [
            f"{name} has no effect on the method {self.search}; it belongs to {' and '.join(by)}"
            for name, by in self._readers().items()
            if self.search not in by and getattr(self, name) != getattr(Options, name)
        ]
        if not self.condition.is_searched and self.method not in ("auto", "local"):
            messages.append(
                f"{self.method} has no effect on the method {self.gauge}, which is exact"
            )
        return messages

    def cautions(self) -> list[str]:
        """All that the user should be warned of."""
        is_ordinary = self.search == "local" and self.start != "coarse"
        if is_ordinary or not self.condition.functional.prefers_ordinary:
            return self.ignored()
        return [
            *self.ignored(),
            "the highest copies of the centre gauge lose their vortices, and with them the string "
            "tension; the default is one descent from a random start",
        ]

    def identity(self) -> dict[str, Any]:
        """The options that decide each step of the search, as they are stored with its progress."""
        read = (name for name, by in self._readers().items() if self.search in by)
        values = {name: getattr(self, name) for name in read if name not in _OUTSIDE_THE_SEARCH}
        if "start" in values:
            values["start"] = self.start or ("identity" if self.search == "local" else "random")
        if "hot" in values:
            values["hot"], values["cold"] = self.hot_and_cold
        gauge = self.condition  # the same, however it was named
        return values | {
            "method": self.search,
            "gauge": gauge.name,
            "axis": None if gauge.axis == "t" else gauge.axis,
            "weights": list(gauge.weights) if gauge.name == "weighted" else None,
        }

    def unusual(self) -> dict[str, Any]:
        """The part of the identity that is not at its defaults, without the seed."""
        usual = Options(method=self.method, _links=self._links).identity()
        return {k: v for k, v in self.identity().items() if usual.get(k) != v and k != "seed"}

    def differences(self, stored: Mapping[str, Any]) -> list[str]:
        """How these options depart from a stored identity.

        Without a seed, any seed will do. Raising the cap on a descent is the very advice that an
        unconverged run is given, and undoes nothing that it has done.
        """
        now = self.identity()
        now["max_iterations"] = min(
            self.max_iterations, stored.get("max_iterations", fixer.MAX_ITERATIONS)
        )
        if self._is_undecided and stored["method"] in _LINES:
            now["method"] = stored["method"]
        # An option that is newer than the stored identity had its default then.
        defaults = Options(method=self.method, _links=self._links).identity()
        return changes(
            defaults | dict(stored), {k: v for k, v in now.items() if (k, v) != ("seed", None)}
        )


def changes(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    def spelt(value: Any) -> str:
        if isinstance(value, list):
            return ",".join(map(str, value))
        return "not given" if value is None else str(value)

    return [
        f"{name} was {spelt(before.get(name))} and is now {spelt(value)}"
        for name, value in now.items()
        if before.get(name) != value
    ]
