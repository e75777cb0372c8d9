"""The searches. Each knows one domain, and nothing of slices, files, threads or ranks."""

from ceasd.search.options import Options
from ceasd.search.strategies.anneal import Anneal
from ceasd.search.strategies.evolution import Evolution
from ceasd.search.strategies.local import Local
from ceasd.search.strategies.multilevel import Multilevel
from ceasd.search.strategies.multistart import Multistart
from ceasd.search.strategies.splice import Splice
from ceasd.search.strategy import Strategy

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
