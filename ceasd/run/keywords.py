"""The keywords of `fix` and `Search`, and how their signatures are made from those of `Options`."""

import inspect
import os
import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Concatenate, ParamSpec, Protocol, TypeVar, cast

from ceasd import checks
from ceasd.errors import OptionError, PathLike
from ceasd.gauge.covariant import CovariantGauge
from ceasd.lattice.arrays import DEFAULT_LAYOUT
from ceasd.run.stepper import Callback
from ceasd.run.store.storage import INTERVAL, Storage
from ceasd.search.options import AS_GIVEN, About, Options, Rule, described

Keywords = ParamSpec("Keywords")
Value = TypeVar("Value", covariant=True)


def checked_callback(name: str, value: Any) -> Any:
    if value is not None and not callable(value):
        raise OptionError(f"{name} must be callable, not {checks.shown(value)}")
    return value


@dataclass(frozen=True, kw_only=True)
class SearchKeywords(Options):
    # fmt: off
    layout: Annotated[str, About(
        "the order of the links and of the results' arrays; see `GaugeFixer`",
        AS_GIVEN)] = DEFAULT_LAYOUT
    extents: Annotated[checks.ExtentsLike | None, About(
        "[X, Y, Z, T], which the layout gpt needs", AS_GIVEN)] = None
    source: Annotated[Any, About(
        "the Lambda of the covariant gauge, in place of `xi`; of shape (T, ..., X, N^2 - 1) in any "
        "layout, and without a mean", AS_GIVEN)] = None
    checkpoint: Annotated[PathLike | None, About(
        "save progress there, also when interrupted, and resume from it if it exists",
        AS_GIVEN)] = None
    checkpoint_interval: Annotated[checks.Duration, About(
        "the least time between checkpoints",
        Rule(str, partial(checks.duration, zero=True), ""))] = INTERVAL
    progress: Annotated[bool, About("show a bar on stderr")] = False
    center_flips: Annotated[bool | None, About("another spelling of `centre_flips`")] = None
    # fmt: on

    def __post_init__(self) -> None:
        if self.source is not None:
            if self.gauge not in ("landau", CovariantGauge.name):
                raise OptionError(f"source belongs to the gauge covariant, not {self.gauge}")
            object.__setattr__(self, "gauge", CovariantGauge.name)
            object.__setattr__(self, "_has_source", True)
        super().__post_init__()

    @property
    def options(self) -> Options:
        values = {name: getattr(self, name) for name in described(Options)}
        return Options(**values, _has_source=self._has_source)

    @property
    def storage(self) -> Storage:
        path = None if self.checkpoint is None else os.fspath(self.checkpoint)
        return Storage(path, path, cast(float, self.checkpoint_interval))


@dataclass(frozen=True, kw_only=True)
class FixKeywords(SearchKeywords):
    # fmt: off
    callback: Annotated[Callback | None, About(
        "called with the `Generation` after each one; returning True ends the search",
        Rule(str, checked_callback, ""))] = None
    comm: Annotated[Any, About(
        "a communicator of mpi4py, which makes the call collective: each rank gives its block of "
        "the links, without halos, and gets that block of the arrays", AS_GIVEN)] = None
    origin: Annotated[Sequence[int] | None, About(
        "with `comm`, the [x, ..., t] of the block's first site in the whole lattice",
        AS_GIVEN)] = None
    # fmt: on


class Function(Protocol[Keywords, Value]):
    def __call__(self, links: Any, *_: Keywords.args, **keywords: Keywords.kwargs) -> Value: ...


def documented(docstring: str | None, kind: type) -> str:
    """The docstring, with the keywords of `kind` in the place of the line that stands for them."""
    entries = []
    for name, (hint, about, _) in described(kind).items():
        text = about.help[0].upper() + about.help[1:] + "."
        text += f" For the method {' or '.join(about.methods)}." if about.methods else ""
        spelt = re.sub(r"\w+\.", "", inspect.formatannotation(hint))
        spelt = re.sub(r"Optional\[(.*)\]", r"\1 | None", spelt)
        spelt = re.sub(r"Literal\[(.*?)\]", r"{\1}", spelt)
        entries += [f"{name} : {spelt}", textwrap.indent(textwrap.fill(text, 90), "    ")]
    return re.sub(
        r"\*\*keywords\n.*", lambda _: "\n".join(entries), inspect.cleandoc(docstring or "")
    )


def _state_signature(function: Any, kind: type) -> None:
    own = inspect.signature(function)
    keywords = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=getattr(kind, name), annotation=hint
        )
        for name, (hint, _, _) in described(kind).items()
    ]
    function.__signature__ = own.replace(
        parameters=[*list(own.parameters.values())[:-1], *keywords]
    )


def function_with(
    kind: Callable[Keywords, Options],
) -> Callable[[Callable[..., Value]], Function[Keywords, Value]]:
    """Give `function(links, **keywords)` the fields of a dataclass as its keywords.

    Type checkers and editors see them through the annotations here, and `help` at run time.
    """

    def decorate(function: Callable[..., Value]) -> Function[Keywords, Value]:
        _state_signature(function, cast(type, kind))
        function.__doc__ = documented(function.__doc__, cast(type, kind))
        return function

    return decorate


def constructor_with(
    kind: Callable[Keywords, Options],
) -> Callable[[Callable[..., None]], Callable[Concatenate[Any, Any, Keywords], None]]:
    """The same for `__init__(self, links, **keywords)`."""
    return function_with(kind)  # type: ignore[return-value]
