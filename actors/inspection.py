"""Looks below one version's totals, by asking the shards and the models."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np

from ..infra.errors import UnavailableError
from ..infra.streams import CONNECTION_ERRORS, Client
from ..market_data.arrays import Floats
from ..pricing.analytics.limits.inspector import MOST_DRIVERS, Drivers, Figure, by_node, largest
from ..pricing.analytics.limits.monitor import NO_DRIVERS
from ..pricing.portfolio.block import summed
from ..pricing.portfolio.book_tree import Row
from .messages import NodeGradients
from .peers import Peers
from .state.alerts import AlertStore

_ON_A_TICK_SECONDS = 5.0
_AFTERWARDS_SECONDS = 60.0


class PeerInspector:
    """Raises TimeoutError if a stage does not answer, or no longer remembers the version.

    Without the `late` shards, its answers hold for the books that those have no share in.
    """

    def __init__(
        self,
        peers: Peers,
        version: int,
        patience: float = _ON_A_TICK_SECONDS,
        late: Collection[str] = (),
        shards: Sequence[str] = (),
        sent: Sequence[NodeGradients] = (),
    ) -> None:
        """`shards` are the version's, if the caller knows them, and `sent` is what each of them has reported."""
        self._shards, self._sent = shards, sent
        self._peers, self._version, self._patience, self._late = peers, version, patience, late

    def deltas(self, nodes: list[str]) -> dict[str, Floats]:
        return self.deltas_of(self._gradients(nodes))

    def deltas_of(self, gradients: Mapping[str, Floats]) -> dict[str, Floats]:
        return summed(self._ask_parts("deltas", gradients))

    def ladder(self, gradients: Mapping[str, Floats], nodes: list[str]) -> tuple[dict[str, Floats], list[Row]]:
        """The deltas, and each node's sums of them."""
        deltas, sums = zip(*self._ask_parts("ladder", gradients, nodes), strict=True)
        return summed(deltas), [dict(sorted(summed(own).items())) for own in zip(*sums, strict=True)]

    def buckets(self, nodes: list[str], wanted: list[tuple[int, str]]) -> list[float]:
        # Ray pickles a tuple whole, but a list's items one by one.
        return list(np.sum(self._ask_parts("buckets", self._gradients(nodes), tuple(wanted)), axis=0).tolist())

    def models_reading(self, keys: list[str]) -> list[list[str]]:
        return list(self.ask_models("models_reading", keys))

    def drivers(self, figures: Sequence[Figure], most: int = MOST_DRIVERS) -> list[Drivers]:
        nodes, wanted = by_node(distinct := list(dict.fromkeys(figures)))
        holders = self._peers.model_actors(gradients := self._gradients(nodes))
        probes = self._answers(lambda: holders, "probe", {figure.measure for figure in figures})
        probe = reduce(lambda one, other: one.joined(other), probes)
        shares = self.ask_shards("top_trades", distinct, probe, most)
        others = summed(self._answers(lambda: holders[1:], "deltas", gradients)) if holders[1:] else {}
        quotes = self.ask_models("top_quotes", gradients, others, probe.quotes, wanted)
        found = dict(zip(distinct, map(Drivers, largest(shares, most), quotes), strict=True))
        return [found[figure] for figure in figures]

    def ask_models(self, question: str, *arguments: Any) -> Any:
        """What any model actor knows."""
        return self._answers(lambda: ["models"], question, *arguments)[0]

    def ask_shards(self, question: str, *arguments: Any) -> list[Any]:
        return self._answers(
            lambda: [one for one in self._shards or self._peers.shards() if one not in self._late], question, *arguments
        )

    def _ask_parts(self, question: str, gradients: Mapping[str, Floats], *arguments: Any) -> list[Any]:
        return self._answers(lambda: self._peers.model_actors(gradients), question, gradients, *arguments)

    def _gradients(self, nodes: list[str]) -> dict[str, Floats]:
        if not (self._sent and all(set(nodes).issubset(one.nodes) for one in self._sent)):
            return summed(self.ask_shards("gradients", nodes))
        shares = (([one.nodes.index(node) for node in nodes], one.by_model) for one in self._sent)
        return summed({name: own[rows] for name, own in by_model.items()} for rows, by_model in shares)

    def _answers(self, names: Callable[[], list[str]], question: str, *arguments: Any) -> list[Any]:
        with suppress(UnavailableError):
            answers = self._peers.ask_each(names, question, self._version, *arguments, patience=self._patience)
            if all(answer is not None for answer in answers):
                return answers
        raise TimeoutError("a stage has left this version")


def store_drivers(
    peers: Peers, client: Client, version: int, figures: Mapping[str, Figure], late: Collection[str]
) -> None:
    """Of alerts that have gone out without them, by id."""
    try:
        drivers = PeerInspector(peers, version, _AFTERWARDS_SECONDS, late).drivers(list(figures.values()))
        found = [one._asdict() | {"note": None} for one in drivers]
    except TimeoutError:
        found = [{"note": NO_DRIVERS}] * len(figures)
    with suppress(*CONNECTION_ERRORS):  # the alerts themselves are safe
        AlertStore(client, peers.wiring.keys).keep_drivers(dict(zip(figures, found, strict=True)))
