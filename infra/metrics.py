"""One Prometheus page from the registries of many processes."""

from collections.abc import Iterable, Mapping

from prometheus_client import CollectorRegistry, Metric, generate_latest

SECONDS = (0.0005, 0.001, 0.002, 0.003, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)


class _Merged:
    def __init__(self, by_actor: Mapping[str, Iterable[Metric]]) -> None:
        self._families: dict[str, Metric] = {}
        for actor, families in by_actor.items():
            for family in families:
                merged = self._families.setdefault(family.name, Metric(family.name, family.documentation, family.type))
                for sample in family.samples:
                    if not sample.name.endswith("_created"):
                        merged.add_sample(sample.name, {"actor": actor, **sample.labels}, sample.value)

    def collect(self) -> Iterable[Metric]:
        return self._families.values()


def exposition(by_actor: Mapping[str, Iterable[Metric]]) -> bytes:
    """Every sample gains the label `actor`."""
    registry = CollectorRegistry()
    registry.register(_Merged(by_actor))
    return generate_latest(registry)
