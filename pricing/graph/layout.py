"""The shape of one day's market: which models exist, and which serve each currency and index."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...market_data.conventions.catalogue import Conventions
from ...market_data.dates.calendars import Calendar
from ...market_data.fixings import Fixings
from ...market_data.problems import InputError, listing, printable, quoted
from .graph import ModelGraph
from .netting_sets import NettingSets
from .settings import ModelSettings


@dataclass(slots=True)
class MarketLayout:
    """Fixed once inferred: quotes move, the layout does not.

    `skipped` says why a quote is left out. Those in `lacking` too would be used but for a missing input.
    `dropped` and `caveats` are by model, and are warnings on the trades that need it.
    """

    today: int
    conventions: Conventions
    fixings: Fixings
    settings: ModelSettings
    graph: ModelGraph = field(default_factory=ModelGraph)
    curves: set[str] = field(default_factory=set)
    discount_curves: dict[str, str] = field(default_factory=dict)
    own_discount_curves: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    lacking: dict[str, str] = field(default_factory=dict)
    dropped: dict[str, list[str]] = field(default_factory=dict)
    caveats: dict[str, list[str]] = field(default_factory=dict)
    opening_quotes: Mapping[str, float] = field(default_factory=dict)
    implied_spots: dict[str, str] = field(default_factory=dict)
    quoted_year_on_year: set[str | None] = field(default_factory=set)  # price indices with such swaps, left unread
    caplet_grids: dict[str, Any] = field(default_factory=dict)  # by surface; see `CapletGrid`
    csa_curves: dict[tuple[str, ...], dict[str, str]] = field(default_factory=dict)  # by eligible collateral
    csa: tuple[str, ...] = ()  # the collateral that `discount_curves` are for, unless they are the desk's
    netting_sets: NettingSets = field(default_factory=NettingSets)
    credit_curves: dict[str, list[str]] = field(default_factory=dict)  # by entity, in capitals
    opening_spots: dict[str, float] = field(default_factory=dict)  # by key: FX rates and equities, for notionals
    pillars: dict[tuple[str, ...], Any] = field(default_factory=dict)  # by their models, once needed; see `Pillars`

    def __post_init__(self) -> None:
        self.csa_curves.setdefault((), self.discount_curves)
        self.netting_sets = self.netting_sets if self.csa else NettingSets(self.settings.netting_sets)

    def under(self, csa: tuple[str, ...]) -> "MarketLayout":
        """The same market, discounted for collateral in these currencies. With none, as the desk's default is."""
        curves = self.csa_curves.get(csa, default := self.csa_curves[()])
        csa, curves = ((), default) if curves == default else (csa, curves)
        return self if csa == self.csa else replace(self, discount_curves=curves, csa=csa)

    def for_trade(self, row: Mapping[str, str]) -> "MarketLayout":
        if len(self.csa_curves) == 1:
            return self
        found = self.netting_sets.of(row.get("netting_set"), row.get("counterparty"))
        return self.under(found.csa_currencies if found else ())

    @property
    def desk_calendar(self) -> Calendar:
        return self.conventions.calendar(self.settings.roll.calendar or self.settings.currency)

    def drop(self, model: str, key: str, cause: str) -> None:
        """Leaves out a quote that was meant for this model."""
        self.skipped[key] = cause
        if key not in (keys := self.dropped.setdefault(model, [])):
            keys.append(key)

    def warnings_of(self, model: str) -> list[str]:
        warnings = list(self.caveats.get(model, ()))
        if keys := self.dropped.get(model):
            more = f", and {len(keys) - 1} more" if keys[1:] else ""
            warnings.append(f"{model} leaves out {printable(keys[0])} ({self.skipped[keys[0]]}){more}")
        if (name := self.conventions.index_name(model)) and self.conventions.is_assumed(name):
            warnings.append(f"the conventions of a {name} swap are assumed. Confirm them under [indices] in desk.toml")
        return warnings

    def discount_curve(self, currency: str) -> str:
        if currency not in self.discount_curves:
            self.conventions.currency(currency)
            if lacking := [code for code in self.csa if code not in self.own_discount_curves]:
                raise InputError(
                    f"its CSA is in {lacking[0]}, and the market has no {lacking[0]} curve for that to earn"
                )
            raise InputError(f"the market has no swaps, futures or FX forwards to discount {currency} with")
        return self.discount_curves[currency]

    def curve(self, spelling: str) -> str:
        """A curve's name, from its own or its index's."""
        if spelling in self.curves:
            return spelling
        index = self.conventions.index_name(spelling)
        if (name := index or spelling.upper()) in self.curves:
            return name
        if index:
            raise InputError(f"the market has no quotes to build the {index} curve from")
        raise InputError(f"unknown curve {quoted(spelling)}. {listing(self.curves)}")

    def fx_rate(self, currency: str) -> str | None:
        """The model of a currency's value today in the reporting currency, which itself needs none."""
        return self._fx_model("FX", currency)

    def fx_spot(self, currency: str) -> str | None:
        """The same, for delivery on the spot date."""
        return self._fx_model("SPOT", currency)

    def _fx_model(self, prefix: str, currency: str) -> str | None:
        if currency == self.settings.currency:
            return None
        if (name := f"{prefix}:{currency}") not in self.graph:
            raise InputError(
                f"no FX/RATE quote links {currency} to the reporting currency {self.settings.currency}. "
                "Add one, or choose another with --currency"
            )
        return name
