"""The searches. They know GaugeFixer, and nothing of files, layouts or vectors."""

from ceasd.search.anneal import Anneal
from ceasd.search.evolution import Evolution
from ceasd.search.local import Local
from ceasd.search.multistart import Multistart
from ceasd.search.splice import Splice
from ceasd.search.strategy import Strategy

STRATEGIES: dict[str, type[Strategy]] = {
    "splice": Splice,
    "ceasd": Evolution,
    "multistart": Multistart,
    "anneal": Anneal,
    "local": Local,
}
