"""Every option of a search, stated once for Python and for the command line."""

from __future__ import annotations

import dataclasses
import difflib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ceasd import checks
from ceasd.errors import OptionError
from ceasd.gauge import coarse, condition, fixer
from ceasd.gauge.condition import Gauge
from ceasd.machine import cpus

METHODS = ("auto", "multilevel", "splice", "ceasd", "multistart", "anneal", "local")
_CEASD = ("ceasd",)
_LINES = ("multilevel", "splice")  # what auto chooses between
_MULTILEVEL_FROM = 12**4  # sites
_ANNEAL = ("anneal",)
_RESTARTS = ("multistart", "anneal")
_OUTSIDE_THE_SEARCH = ("threads", "time_limit", "certify", "residual")
ALIASES = {"center_flips": "centre_flips"}


@dataclass(frozen=True)
class Rule:
    parse: Callable[[str], Any] | None  # None for a flag
    check: Callable[[str, Any], Any]
    placeholder: str


def _whole(least: int, most: float = float("inf")) -> Rule:
    return Rule(checks.count, partial(checks.whole, least=least, most=most), "N")


def _one_of(*choices: str) -> Rule:
    return Rule(str, partial(checks.choice, choices=choices), "|".join(choices))


_FLAG = Rule(None, checks.flag, "")
_DURATION = Rule(str, checks.duration, "TIME")
_WEIGHTS = Rule(str, condition.checked_weights, "WX,WY,WZ,WT")
_POSITIVE = Rule(checks.number, checks.positive, "X")
_NOT_NEGATIVE = Rule(checks.number, partial(checks.between, least=0), "X")
_TEMPERATURE = Rule(checks.number, partial(checks.between, least=fixer.COLDEST), "T")
_FRACTION = Rule(checks.number, partial(checks.between, least=0, most=1), "P")


def _option(default: Any, rule: Rule, text: str, methods: tuple[str, ...] = ()) -> Any:
    """`methods` names the searches that read the option, if not all do."""
    return field(default=default, metadata={"rule": rule, "help": text, "methods": methods})


@dataclass(frozen=True)
class Options:
    method: str = _option("auto", _one_of(*METHODS), "the search; auto is the best that there is")
    gauge: str = _option("landau", _one_of(*condition.GAUGES, "axial"), "the gauge")
    axis: str | None = _option(
        None,
        _one_of(*condition.AXES),
        "the direction that coulomb leaves out, or axial fixes; default t",
    )
    weights: tuple[float, ...] | None = _option(
        None, _WEIGHTS, "what each direction counts in F, instead of a named gauge"
    )
    residual: bool = _option(
        False, _FLAG, "after Coulomb gauge, fix the constant g of each slice too"
    )
    theta: float = _option(fixer.THETA, _POSITIVE, "stop below this theta")
    seed: int | None = _option(
        None, _whole(0, checks.LARGEST_SEED), "without one, a seed is drawn and reported"
    )
    threads: int | None = _option(
        None, _whole(1, cpus.MOST_THREADS), "default: OMP_NUM_THREADS, or every usable CPU"
    )
    time_limit: float | None = _option(
        None, _DURATION, "converge the best so far by then: seconds, 10m or 1:30:00"
    )
    local: str = _option(
        "auto",
        _one_of(*fixer.LOCAL_OPTIMISERS),
        "the local optimiser; auto is cg, but sd for --method ceasd",
    )
    max_iterations: int = _option(fixer.MAX_ITERATIONS, _whole(1), "the cap on one descent")
    alpha: float = _option(fixer.ALPHA, _POSITIVE, "the step of steepest descent")
    precision: str = _option(
        "mixed", _one_of(*fixer.PRECISIONS), "mixed searches in float32 and finishes in float64"
    )
    certify: bool = _option(
        False, _FLAG, "report the lowest Faddeev-Popov eigenvalue, and go on from a saddle"
    )
    centre_flips: bool = _option(
        False, _FLAG, "also search the 81 Z(3) sectors, which changes the Polyakov loops"
    )

    start: str | None = _option(
        None,
        _one_of("identity", "random", "coarse"),
        "where to begin; default identity for local, and random for multistart, where identity "
        "is the first start only",
        ("local", "multistart"),
    )

    effort: str = _option(
        "normal",
        _one_of("quick", "normal", "thorough"),
        "how much evidence to ask for, and how long to try",
        _LINES,
    )
    islands: int | None = _option(
        None,
        _whole(1, 4096),
        "lines that run side by side; default 4 below 32768 sites, else 1",
        _LINES,
    )

    starts: int = _option(100, _whole(1), "the number of random starts", _RESTARTS)
    abandon: bool = _option(
        False,
        _FLAG,
        "drop starts that fall clearly short, and do not count their copies",
        _RESTARTS,
    )

    temperatures: int = _option(30, _whole(1), "the number of steps from hot to cold", _ANNEAL)
    hot: float = _option(0.45, _TEMPERATURE, "the first temperature", _ANNEAL)
    cold: float = _option(0.25, _TEMPERATURE, "the last temperature", _ANNEAL)
    microcanonical: int = _option(
        3, _whole(0), "sweeps that keep F, after each heatbath sweep", _ANNEAL
    )

    generations: int = _option(200, _whole(0), "the number of generations", _CEASD)
    steps: int | None = _option(
        None, _whole(0), "N, the SD steps in a cost; default 100 up to 8^4 sites, else 200", _CEASD
    )
    initial_population: int = _option(10, _whole(2), "N_ipop, the random individuals", _CEASD)
    population: int | None = _option(
        None, _whole(2), "N_pop; default N_ipop / 2.5, and at least 2", _CEASD
    )
    survivors: int | None = _option(None, _whole(1), "N_good; default N_pop / 2", _CEASD)
    elite: int = _option(1, _whole(0), "N_elite, the best who are not mutated", _CEASD)
    crossover_probability: float = _option(0.40, _FRACTION, "for each mating", _CEASD)
    blending_probability: float = _option(0.70, _FRACTION, "for each mating", _CEASD)
    min_fraction: float = _option(0.40, _FRACTION, "the least share of sites that mate", _CEASD)
    max_fraction: float = _option(0.70, _FRACTION, "the largest share of sites that mate", _CEASD)
    max_blend: float = _option(2.0, _NOT_NEGATIVE, "blending draws beta from 0 to X", _CEASD)
    addition_probability: float = _option(0.04, _FRACTION, "g + eps A, for each site", _CEASD)
    substitution_probability: float = _option(0.04, _FRACTION, "A, for each site", _CEASD)
    expansion_probability: float = _option(0.02, _FRACTION, "g (1 + eps A), for each site", _CEASD)
    epsilon: float = _option(0.025, _NOT_NEGATIVE, "the largest |eps| in a mutation", _CEASD)

    def __post_init__(self) -> None:
        for option in dataclasses.fields(self):
            value = getattr(self, option.name)
            if value is not None or option.default is not None:
                checked = option.metadata["rule"].check(option.name, value)
                object.__setattr__(self, option.name, checked)
        for name, value, bound, limit in (
            ("min_fraction", self.min_fraction, "max_fraction", self.max_fraction),
            ("population", self.population_size, "initial_population", self.initial_population),
            ("survivors", self.survivor_count, "population", self.population_size),
            ("cold", self.cold, "hot", self.hot),
            ("elite", self.elite, "survivors", self.survivor_count),
        ):
            if value > limit:
                raise OptionError(f"{name} ({value}) must not exceed {bound} ({limit})")
        if self.start == "identity" and self.search != "multistart":
            object.__setattr__(self, "start", None)  # the others try the input's gauge anyway
        for name in ("weights", "residual", "certify", "centre_flips"):
            if self.gauge == "axial" and getattr(self, name):
                raise OptionError(f"{name} does not go with the axial gauge, which is not searched")
        if self.condition.axis is None and self.residual:
            raise OptionError("residual needs a gauge that leaves a direction out, such as coulomb")

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Options:
        """Options from keywords, where None stands for the default."""
        given = {ALIASES.get(name, name): value for name, value in given.items()}
        names = [option.name for option in dataclasses.fields(cls)]
        for name in given.keys() - names:
            hint = "".join(
                f"; did you mean {n}?" for n in difflib.get_close_matches(name, names, 1)
            )
            raise OptionError(f"there is no option {name}{hint}")
        return cls(**{name: value for name, value in given.items() if value is not None})

    @property
    def condition(self) -> Gauge:
        """For axial gauge, the one that has the same axis."""
        name = "coulomb" if self.gauge == "axial" else self.gauge
        return Gauge.of(name, self.axis, self.weights)

    @property
    def gauge_name(self) -> str:
        return "axial" if self.gauge == "axial" else self.condition.name

    @property
    def stated_weights(self) -> tuple[float, ...]:
        weights = self.weights or self.condition.weights
        return tuple(1 - w for w in weights) if self.gauge == "axial" else weights

    @property
    def search(self) -> str:
        """The method. Until it is resolved, auto stands for any of its choices."""
        if self.gauge == "axial":
            return "axial"
        return _LINES[0] if self.method == "auto" else self.method

    @property
    def is_one_descent(self) -> bool:
        return self.search in ("local", "axial")

    def resolved(self, extents: checks.Extents, begun: str | None = None) -> Options:
        """With auto's choice for this lattice, or the method that a checkpoint has begun with."""
        if self.method != "auto" or self.gauge == "axial":
            return self
        gauge = self.condition.upright
        part = self.condition.part_extents(extents)
        pays = (
            math.prod(part) >= _MULTILEVEL_FROM and sum(coarse.blockable(part, gauge.weights)) > 2
        )
        return dataclasses.replace(self, method=begun or ("multilevel" if pays else "splice"))

    def continuing(self, stored: Mapping[str, Any]) -> Options:
        """With the seed, and auto's choice, of a stored identity that fits these options."""
        chosen = self.method == "auto" and self.gauge != "axial"
        return dataclasses.replace(
            self, seed=stored["seed"], method=stored["method"] if chosen else self.method
        )

    @property
    def population_size(self) -> int:
        return self.population or max(2, round(self.initial_population / 2.5))

    @property
    def survivor_count(self) -> int:
        return self.survivors or self.population_size // 2

    def _is_read(self, option: dataclasses.Field[Any]) -> bool:
        return self.search in (option.metadata["methods"] or [self.search])

    def ignored(self) -> list[str]:
        """A message for each option that is set although the method does not read it."""
        messages = [
            f"{option.name} has no effect on the method {self.search}; "
            f"it belongs to {' and '.join(option.metadata['methods'])}"
            for option in dataclasses.fields(self)
            if not self._is_read(option) and getattr(self, option.name) != option.default
        ]
        if self.gauge == "axial" and self.method not in ("auto", "local"):
            messages.append(f"{self.method} has no effect on the method axial, which is exact")
        return messages

    def identity(self) -> dict[str, Any]:
        """The options that decide each step of the search."""
        read = (option.name for option in dataclasses.fields(self) if self._is_read(option))
        values = {name: getattr(self, name) for name in read if name not in _OUTSIDE_THE_SEARCH}
        if "start" in values:
            values["start"] = self.start or ("identity" if self.search == "local" else "random")
        gauge = self.condition  # the same, however it was named
        return values | {
            "method": self.search,
            "gauge": self.gauge_name,
            "axis": None if gauge.axis == "t" else gauge.axis,
            "weights": list(gauge.weights) if gauge.name == "weighted" else None,
        }

    def unusual(self) -> dict[str, Any]:
        """The part of the identity that is not at its defaults, without the seed."""
        usual = Options(method=self.method).identity()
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
        if self.method == "auto" and self.gauge != "axial" and stored["method"] in _LINES:
            now["method"] = stored["method"]
        # An option that is newer than the stored identity had its default then.
        defaults = Options(method=self.method).identity()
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
