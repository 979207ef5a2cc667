"""A trade's last full valuation, with all that is needed to carry it to later markets."""

from dataclasses import dataclass
from typing import Self

import orjson

from ..payoffs.vega import Vega

Numbers = tuple[float, ...]

GAUGES = 13  # the most that a base has


@dataclass(frozen=True, slots=True)
class Base:
    """Values are in the trade's currency. Lists run over the hedges, of which cash is the last.

    `gauges` turn the hedges' moves since the base into a few distances, each about 1 for a typical shock; the error
    estimate is `linear` in their sizes, plus `quadratic` in their squares, times `caution`. A base with a `fault`
    could not be valued at `version`: it holds the last good figures, if there were any.
    """

    terms: str
    version: int
    time: float
    fault: str | None = None
    valued_version: int = 0
    valued_time: float = 0.0
    model: str = ""
    fits: tuple[str, ...] = ()
    model_pv: float = 0.0
    anchors: Numbers = ()
    weights: Numbers = ()
    model_values: Numbers = ()
    market_values: Numbers = ()
    gauges: tuple[Numbers, ...] = ()
    linear: Numbers = ()
    quadratic: Numbers = ()
    caution: float = 1.0
    near_event: bool = False
    numerical_error: float = 0.0
    smile_weights: Numbers = ()  # of the correction for the model's errors on the hedges, if not the `weights`
    vegas: tuple[Vega, ...] = ()
    warning: str | None = None

    @property
    def is_valued(self) -> bool:
        return bool(self.weights)

    @property
    def pv(self) -> float:
        """The full valuation: the model's value, corrected by the model's errors on the hedges."""
        return sum(weight * value for weight, value in zip(self.weights, self.market_values, strict=True))

    def encode(self) -> bytes:
        return orjson.dumps(self, default=tuple, option=orjson.OPT_SERIALIZE_NUMPY)

    @classmethod
    def decode(cls, text: bytes) -> Self:
        fields = orjson.loads(text)
        if "delicate" in fields:  # the first release's, which also doubted a share of the PV's own move
            fields["near_event"] = fields.pop("delicate")
            for name, last in (("gauges", fields["weights"]), ("linear", 0.002), ("quadratic", 0.0)):
                fields[name].append(last)
        fields["gauges"] = [tuple(gauge) for gauge in fields["gauges"]]
        fields["vegas"] = [Vega(*one) for one in fields.get("vegas", ())]
        return cls(**{name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()})  # type: ignore[arg-type]
