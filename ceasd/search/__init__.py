"""The searches. They know GaugeFixer, and nothing of files, layouts or vectors."""

from ceasd.search.evolution import Evolution
from ceasd.search.local import Local
from ceasd.search.multistart import Multistart
from ceasd.search.strategy import Strategy

STRATEGIES: dict[str, type[Strategy]] = {
    "ceasd": Evolution,
    "multistart": Multistart,
    "local": Local,
}
