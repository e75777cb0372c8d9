"""Recipes of smearing, such as stout:0.1:4, as users write them and as headers record them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from ceasd import checks
from ceasd.errors import DataError, OptionError

FLOW_STEP = 0.02
_HYP = (0.75, 0.6, 0.3)
_LONGEST_FLOW_STEP = 0.2  # beyond about this, the integration is unstable
_MOST_STEPS = 10**6
_SPATIAL = "spatial-"
# The form of each kind, and an example.
_FORMS = {
    "ape": ("ape:ALPHA:STEPS", "ape:0.5:10"),
    "stout": ("stout:RHO:STEPS", "stout:0.1:4"),
    "hyp": ("hyp:STEPS or hyp:A1,A2,A3:STEPS", "hyp:1"),
    "flow": ("flow:TIME or flow:TIME:STEP", "flow:1.5"),
}
_BETWEEN_RECIPES = re.compile(r"[\s,;+]+(?=[a-z])")


class Recipe(NamedTuple):
    kind: str
    # α, or ρ; the three α of HYP from the outermost on; or the time of the flow and its step.
    numbers: tuple[float, ...]
    steps: int
    is_spatial: bool = False

    def __str__(self) -> str:
        numbers = [repr(number).removesuffix(".0") for number in self.numbers]
        parts = numbers if self.kind == "flow" else [",".join(numbers), str(self.steps)]
        return _SPATIAL * self.is_spatial + ":".join([self.kind, *parts])

    @property
    def reach(self) -> int:
        """How many slices on each side a smeared one depends on.

        HYP needs only one, but a site's links are projected together, and so round together.
        """
        return 0 if self.is_spatial else self.steps * (3 if self.kind in ("flow", "hyp") else 1)

    def check(self, dimensions: int, is_open: bool = False) -> None:
        """Refuse links that this is not defined on."""
        least = 3 if self.kind == "hyp" else 2
        if (found := dimensions - self.is_spatial) < least:
            directions = "spatial directions" if self.is_spatial else "directions"
            raise DataError(f"{self} needs {least} {directions}, and these links have {found}")
        if is_open and self.kind == "flow" and not self.is_spatial:
            raise DataError(
                "the links have open boundaries in time, where the Wilson flow needs boundary "
                "terms that ceasd does not have; spatial-flow and the smearings take such links"
            )


Recipes = tuple[Recipe, ...]


def flow(time: object, step: object = FLOW_STEP, is_spatial: bool = False) -> Recipe:
    """The flow in equal steps, which are no longer than `step`."""
    longest = checks.between("the flow's step", step, 1e-6, _LONGEST_FLOW_STEP)
    total = checks.between("the flow time", time, 1e-6, longest * _MOST_STEPS)
    return Recipe("flow", (total, longest), math.ceil(total / longest - 1e-9), is_spatial)


def _recipe(kind: str, fields: Sequence[str], is_spatial: bool) -> Recipe:
    if kind == "flow" and len(fields) in (1, 2):
        time, step, *_ = *map(checks.number, fields), FLOW_STEP
        return flow(time, step, is_spatial)
    if kind == "hyp" and len(fields) == 1:
        fields = [",".join(map(str, _HYP)), *fields]
    strengths, steps = fields
    name = "rho" if kind == "stout" else "alpha"
    numbers = [checks.between(name, checks.number(each), 0, 1) for each in strengths.split(",")]
    if len(numbers) != (len(_HYP) if kind == "hyp" else 1):
        raise ValueError
    count = checks.whole("the steps", checks.count(steps), 1, _MOST_STEPS)
    return Recipe(kind, tuple(numbers), count, is_spatial)


def _parsed(word: str) -> Recipe:
    name, *fields = word.replace("_", "-").split(":")
    kind = name.removeprefix(_SPATIAL)
    if kind not in _FORMS:
        *others, last = (example for _, example in _FORMS.values())
        raise OptionError(
            f"{checks.shown(word)} is no recipe of smearing; write one such as {', '.join(others)} "
            f"or {last}, with {_SPATIAL} before it to leave t out"
        )
    try:
        return _recipe(kind, fields, kind != name)
    except (OptionError, ValueError) as error:
        cause = f"{error}; " if isinstance(error, OptionError) else ""
        form, example = _FORMS[kind]
        raise OptionError(
            f"{checks.shown(word)} is no good recipe: {cause}write {form}, such as {example}"
        ) from None


def parsed(given: object) -> Recipes:
    """The recipes in a text, or in a list of texts."""
    texts = given if isinstance(given, list | tuple) and given else [given]
    words = [w for text in texts for w in _BETWEEN_RECIPES.split(str(text).strip().lower())]
    return tuple(map(_parsed, words))


def spelt(recipes: Recipes) -> str:
    return " ".join(map(str, recipes))


def looks_like_one(word: str) -> bool:
    """Whether a word of a command is meant for a recipe, and not for the name of a file."""
    name, colon, _ = word.lower().replace("_", "-").partition(":")
    return bool(colon) and name.removeprefix(_SPATIAL) in _FORMS
