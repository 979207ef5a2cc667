"""The slow measures that a desk asks for."""

from dataclasses import dataclass

from .history import History
from .stress import Stress

STRESS = "stress:"


@dataclass(frozen=True, slots=True)
class Analytics:
    stresses: tuple[Stress, ...] = ()
    history: History | None = None
    confidence: float = 0.99
    es_confidence: float = 0.975
    every_seconds: float = 60.0

    @property
    def measures(self) -> tuple[str, ...]:
        return (*(("var", "es") if self.history else ()), *(STRESS + stress.name for stress in self.stresses))
