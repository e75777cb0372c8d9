"""Every option of a search, stated once for Python and for the command line."""

from __future__ import annotations

import dataclasses
import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ceasd import checks
from ceasd.errors import OptionError
from ceasd.gauge import domain, fixer
from ceasd.machine import parallel

METHODS = ("auto", "splice", "ceasd", "multistart", "anneal", "local")
BEST_METHOD = "splice"
_CEASD = ("ceasd",)
_SPLICE = ("splice",)
_ANNEAL = ("anneal",)
_RESTARTS = ("multistart", "anneal")
_OUTSIDE_THE_SEARCH = ("threads", "time_limit", "certify")


@dataclass(frozen=True)
class Rule:
    parse: Callable[[str], Any] | None  # None for a flag
    check: Callable[[str, Any], Any]
    placeholder: str


def _whole(least: int, most: float = float("inf")) -> Rule:
    return Rule(int, partial(checks.whole, least=least, most=most), "N")


def _one_of(*choices: str) -> Rule:
    return Rule(str, partial(checks.choice, choices=choices), "|".join(choices))


_FLAG = Rule(None, checks.flag, "")
_POSITIVE = Rule(float, checks.positive, "X")
_NOT_NEGATIVE = Rule(float, partial(checks.between, least=0), "X")
_TEMPERATURE = Rule(float, partial(checks.between, least=fixer.COLDEST), "T")
_FRACTION = Rule(float, partial(checks.between, least=0, most=1), "P")


def _option(default: Any, rule: Rule, text: str, methods: tuple[str, ...] = ()) -> Any:
    """`methods` names the searches that read the option, if not all do."""
    return field(default=default, metadata={"rule": rule, "help": text, "methods": methods})


@dataclass(frozen=True)
class Options:
    method: str = _option("auto", _one_of(*METHODS), "the search; auto is the best that there is")
    gauge: str = _option("landau", _one_of(*domain.GAUGES), "the gauge")
    theta: float = _option(fixer.THETA, _POSITIVE, "stop below this theta")
    seed: int | None = _option(
        None, _whole(0, checks.LARGEST_SEED), "without one, a seed is drawn and reported"
    )
    threads: int | None = _option(
        None, _whole(1, parallel.MOST_THREADS), "default: OMP_NUM_THREADS, or every usable CPU"
    )
    time_limit: float | None = _option(
        None, _POSITIVE, "end the search after X seconds, and converge the best so far"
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

    start: str = _option("identity", _one_of("identity", "random"), "where to begin", ("local",))

    effort: str = _option(
        "normal",
        _one_of("quick", "normal", "thorough"),
        "how much evidence to ask for, and how long to try",
        _SPLICE,
    )
    islands: int | None = _option(
        None,
        _whole(1, 4096),
        "lines that run side by side; default 4 below 32768 sites, else 1",
        _SPLICE,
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

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Options:
        """Options from keywords, where None stands for the default."""
        names = [option.name for option in dataclasses.fields(cls)]
        for name in given.keys() - names:
            hint = "".join(
                f"; did you mean {n}?" for n in difflib.get_close_matches(name, names, 1)
            )
            raise OptionError(f"there is no option {name}{hint}")
        return cls(**{name: value for name, value in given.items() if value is not None})

    @property
    def search(self) -> str:
        """The method, with auto resolved."""
        return BEST_METHOD if self.method == "auto" else self.method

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
        return [
            f"{option.name} has no effect on the method {self.search}; "
            f"it belongs to {' and '.join(option.metadata['methods'])}"
            for option in dataclasses.fields(self)
            if not self._is_read(option) and getattr(self, option.name) != option.default
        ]

    def identity(self) -> dict[str, Any]:
        """The options that decide each step of the search."""
        read = (option.name for option in dataclasses.fields(self) if self._is_read(option))
        values = {name: getattr(self, name) for name in read if name not in _OUTSIDE_THE_SEARCH}
        return values | {"method": self.search}

    def differences(self, stored: Mapping[str, Any]) -> list[str]:
        """How these options depart from a stored identity. Without a seed, any seed will do."""
        # An option that is newer than the stored identity had its default then.
        before = Options(method=self.search).identity() | dict(stored)
        return [
            f"{name} was {before[name]} and is now {value}"
            for name, value in self.identity().items()
            if before[name] != value and (name, value) != ("seed", None)
        ]
