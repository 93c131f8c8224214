"""The order in which definitions can be worked out."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter


class Circular(Exception):
    def __init__(self, names: list[str]) -> None:
        shown = names if len(names) <= 12 else [*names[:10], "...", names[-1]]
        self.names, self.chain = names, " -> ".join(shown)
        super().__init__(f"the definition of `{names[0]}` is circular: {self.chain}.")


def in_order(needs: Mapping[str, Iterable[str]]) -> list[str]:
    """The keys of `needs`, each after those that it needs. Raises `Circular`."""
    graph = {name: sorted(n for n in needed if n in needs) for name, needed in needs.items()}
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        raise Circular(error.args[1][::-1]) from None
