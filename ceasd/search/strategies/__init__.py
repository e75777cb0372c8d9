"""The searches. They know their problem, and nothing of files, vectors, threads or ranks."""

from functools import partial

from ceasd.search.options import Options
from ceasd.search.strategies.anneal import Anneal
from ceasd.search.strategies.each_slice import EachSlice
from ceasd.search.strategies.evolution import Evolution
from ceasd.search.strategies.local import Local
from ceasd.search.strategies.multilevel import Multilevel
from ceasd.search.strategies.multistart import Multistart
from ceasd.search.strategies.sectors import Sectors
from ceasd.search.strategies.splice import Splice
from ceasd.search.strategy import Maker, Strategy

STRATEGIES: dict[str, type[Strategy]] = {
    "multilevel": Multilevel,
    "splice": Splice,
    "ceasd": Evolution,
    "multistart": Multistart,
    "anneal": Anneal,
    "local": Local,
}


def chosen(options: Options) -> type[Strategy]:
    return Local if options.is_one_descent else STRATEGIES[options.search]


def maker(options: Options) -> Maker:
    """The search that the options ask for, inside those that run it on slices and sectors."""
    search: Maker = chosen(options)
    if options.condition.axis and not options.is_one_descent:  # one descent needs no choosing
        search = partial(EachSlice, search=search)
    return partial(Sectors, search=search) if options.centre_flips else search
