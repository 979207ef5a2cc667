"""The measures that a limit can be set on: how each is spelt, and where a row has it."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from ....market_data.problems import InputError, listing, quoted, suggestion
from ...graph.layout import MarketLayout
from ...markets.registry import asset_classes
from ...markets.volatility.declaration import VEGA_LOGNORMAL, VEGA_NORMAL
from ...portfolio.measures import ADDED_SCALARS, NOTIONAL, row_fields
from .bucket_names import read_bucket
from .buckets import bucket_of
from .pillars import BASIS, COMMODITY_TERMS, DV01, POINTS, VEGA

LOSS, CONCENTRATION = "loss", "concentration"
XVA_MEASURES = ("cva", "pfe")

_LEAST_VEGA = 0.005  # under half a cent is what rounding leaves of a closed position


def figure_of(measure: str, row: Mapping[str, Any]) -> float | None:
    """A book's or a trade's figure, for a measure that result rows carry."""
    family, _, member = measure.partition(":")
    if family == LOSS:
        return None if row["pnl"] is None else 0.0 - float(row["pnl"])
    if not member or row[family] is None:
        return row[family]  # type: ignore[no-any-return]
    return float(row[row_fields().breakdowns[family]].get(member, 0.0))


def concentration_of(measure: str) -> tuple[str, str] | None:
    """The attribute, and the measure of which its largest slice is taken. None for any other measure."""
    family, _, rest = measure.partition(":")
    attribute, _, inner = rest.partition(":")
    return (attribute, inner or NOTIONAL) if family == CONCENTRATION else None


def mixed_units_warning(measure: str, row: Mapping[str, Any]) -> str | None:
    """For a limit that nets figures per vol point with figures per basis point in this book's row."""
    inner = concentration[1] if (concentration := concentration_of(measure)) else measure
    if inner not in (VEGA, "vanna", "volga"):
        return None
    if not all(abs(row.get(name) or 0.0) > _LEAST_VEGA for name in (VEGA_LOGNORMAL, VEGA_NORMAL)):
        return None
    head = measure.removesuffix(inner)
    better = f"{head}{VEGA_LOGNORMAL} and {head}{VEGA_NORMAL}"
    if inner != VEGA:
        better = f"each surface, as {measure}:{min(row['vega_by_surface'], default='SURFACE')}"
    return f"{inner} adds this book's figures per vol point to those per basis point of normal vol. Limit {better}"


def read_measure(text: str, layout: MarketLayout, slow: Collection[str]) -> str:
    """In its one spelling."""
    try:
        return _read(text, layout, slow)
    except InputError as error:
        raise InputError(f"column measure: {error}") from None


def _read(text: str, layout: MarketLayout, slow: Collection[str]) -> str:
    family, _, rest = (part.strip() for part in text.partition(":"))
    family, member = _as_name(family), rest.upper()
    plain, breakdowns = (LOSS, *row_fields().scalars, *ADDED_SCALARS), row_fields().breakdowns
    for name in (*slow, *XVA_MEASURES):
        if name.upper() == f"{family}:{member}".rstrip(":").upper():
            return name
    if not member and family in plain:
        return family
    if family in ("var", "es"):
        raise InputError(f"{quoted(text)} needs a history of quotes, and desk.toml names none")
    if family == CONCENTRATION:
        return _read_concentration(rest, layout, slow)
    if family in (POINTS, BASIS):
        return read_bucket(family, rest, layout, ())
    if family in plain and family not in breakdowns:
        raise InputError(f"{quoted(text)} is not a measure: {family} takes nothing after it")
    if family not in breakdowns:
        known = [*plain, POINTS, BASIS, CONCENTRATION, *slow, *XVA_MEASURES]
        hint = suggestion(text if family == "stress" else family, known)
        raise InputError(f"{quoted(text)} is not a measure. {hint}")
    greek = asset_classes().greeks[family]
    if member in (members := greek.members_in(layout)):
        return f"{family}:{member}"
    if family in (DV01, VEGA):
        return read_bucket(family, rest, layout, members)
    if member.rpartition(":")[0].strip() in members:
        if family == COMMODITY_TERMS:
            return read_bucket(family, rest, layout, members)
        others = f"{DV01}, {POINTS}, {BASIS}, {VEGA} and {COMMODITY_TERMS}"
        raise InputError(f"{family} has no buckets. Those with them are {others}")
    cause = f"the market has no {greek.member} {quoted(member)} for {family}"
    raise InputError(f"{cause}. {listing(members)}")


def _read_concentration(text: str, layout: MarketLayout, slow: Collection[str]) -> str:
    attribute, _, inner = (part.strip() for part in text.partition(":"))
    known = layout.settings.all_attributes
    if (name := _as_name(attribute)) not in known:
        cause = f"{quoted(attribute)} is not an attribute" if attribute else "concentration needs an attribute"
        raise InputError(f"{cause}, as in concentration:counterparty. {suggestion(attribute, known)}")
    is_carried = _as_name(inner.partition(":")[0].strip()) not in (
        LOSS,
        CONCENTRATION,
        "var",
        "es",
        "stress",
        *XVA_MEASURES,
    )
    if not is_carried or bucket_of(measure := _read(inner or NOTIONAL, layout, slow)) or measure in slow:
        raise InputError(
            f"a concentration cannot be of {quoted(inner)}. It takes a figure of a book's row, "
            "such as notional, pv, dv01 or fx_delta:EUR"
        )
    return f"{CONCENTRATION}:{name}:{measure}"


def _as_name(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.lower())
