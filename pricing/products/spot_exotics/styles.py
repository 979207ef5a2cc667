"""An `fx_option` or `equity_option` is plain, American or a barrier option, by the columns that are filled."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ...exotics.hybrid.market import MODELS as HYBRID_MODELS
from ...exotics.spot.american import American
from ...layout import MarketLayout
from ...primitives.flows import FlowTable
from ..assets.asset import FxRate
from ..assets.equity_option import EquityOption
from ..assets.fx_option import FxOption
from ..hybrids.long_option import LongOption
from ..product import Watch
from ..terms import TermError, Terms
from .barrier_option import BarrierOption
from .barriers import BARRIER_COLUMNS, LEVEL_COLUMNS
from .european import European
from .exotic_terms import METHOD_COLUMNS, read_method

_WITH_BARRIER = BARRIER_COLUMNS | {"rebate"}
_STYLE_COLUMNS = _WITH_BARRIER | METHOD_COLUMNS | {"exercise"}


@dataclass(frozen=True, slots=True)
class _AnyOption:
    plain: ClassVar[type[FxOption | EquityOption]]

    option: FxOption | EquityOption | BarrierOption | American | LongOption

    @classmethod
    def read(cls, terms: Terms) -> Self:
        plain = cls.plain.read(terms)
        if _STYLE_COLUMNS.isdisjoint(terms.row):
            return cls(plain)
        is_american = terms.choice("exercise", {"european": False, "american": True}, False)
        option = European.of(plain)
        if isinstance(plain, FxOption) and (model := terms.row.get("model", "").lower()) in HYBRID_MODELS:
            if is_american or not (LEVEL_COLUMNS | {"barrier_type", "engine"}).isdisjoint(terms.row):
                raise TermError("model", f"{model} prices European options, with no barrier and no choice of engine")
            return cls(LongOption(FxRate.of(plain.pair), model, abs(plain.notional * plain.strike), plain))
        method = read_method(terms)
        if "barrier_type" in terms or not LEVEL_COLUMNS.isdisjoint(terms.row):
            if is_american:
                raise TermError("exercise", "a barrier option is exercised at its expiry")
            return cls(BarrierOption.read(terms, option))
        # An export may well write a rebate of 0 on every option.
        if odd := _WITH_BARRIER.intersection(terms.row) - ({"rebate"} if not terms.number("rebate", 0.0) else set()):
            raise TermError(min(odd), "the option has no barrier")
        if not is_american or option.expiry <= terms.layout.today:
            return cls(plain)
        if option.strike <= 0:
            raise TermError("strike", "an American option's must be positive")
        return cls(
            American(option.asset, option.expiry, option.delivery, method, option.size, option.sign, option.strike)
        )

    def watch(self, layout: MarketLayout) -> Watch | None:
        return self.option.watch(layout) if isinstance(self.option, BarrierOption) else None

    def compile(self, flows: FlowTable) -> None:
        if isinstance(self.option, American):
            flows.add_exotic(self.option)
        else:
            self.option.compile(flows)


class AnyFxOption(_AnyOption):
    plain = FxOption
    columns: ClassVar = FxOption.columns | _STYLE_COLUMNS


class AnyEquityOption(_AnyOption):
    plain = EquityOption
    columns: ClassVar = EquityOption.columns | _STYLE_COLUMNS
