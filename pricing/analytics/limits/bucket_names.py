"""Reads the name of a ladder measure, and checks that the market has quotes for it."""

from collections.abc import Collection

from ....market_data.problems import InputError, listing, quoted
from ...graph.layout import MarketLayout
from ...markets.commodity.declaration import PRICES
from ...primitives.options.surface import INFLATION_VOLS, SURFACE
from .buckets import bucket_of, is_currency, span_of
from .pillars import ALL, BASIS, COMMODITY_TERMS, DV01, POINTS, VEGA, Pillars

_QUOTES = {DV01: "quoted rates", POINTS: "forward points", BASIS: "basis spreads"}
_MOST_TERMS_SHOWN = 12


def read_bucket(family: str, text: str, layout: MarketLayout, known: Collection[str]) -> str:
    """`text` follows the family. `known` are the currencies or surfaces that rows break the family down by."""
    member, _, span = (part.strip() for part in text.rpartition(":"))
    span = span.upper().replace(" ", "")
    if not span_of(span):
        if member and (member.upper() in known or family != VEGA) and text not in layout.curves:
            raise InputError(f"{quoted(span)} is not a bucket such as 0-2Y, 2Y-5Y or 10Y+")
        member, span = text, ""
    if family == VEGA:
        member = _surface(member.upper(), layout, known)
    elif family == COMMODITY_TERMS:
        member = member.upper()
    elif family == DV01 and (code := member.upper().replace(" ", "")) in known:
        member = code
    else:
        member = _currency_or_curve(family, member, layout, known)
    return ":".join(filter(None, (family, member, span)))


def empty_bucket_warning(measure: str, layout: MarketLayout) -> str | None:
    """For a measure as `read_measure` spells it, if no quote lies in its span: its figure is then always 0."""
    if (bucket := bucket_of(measure)) is None:
        return None
    pillars = _pillars(bucket.family, bucket.member, layout)
    if bucket.among(pillars):
        return None
    terms = sorted({round(one.years, 2) for one in pillars.by_member.get((bucket.family, bucket.member), ())})
    shown = ", ".join(f"{term:g}" for term in terms)
    if len(terms) > _MOST_TERMS_SHOWN:
        shown = f"{terms[0]:g} to {terms[-1]:g}"
    where = f": risk at those terms falls on the quotes at {shown} years" if terms else ""
    return f"no quote lies in {measure}, so it is always 0{where}"


def _surface(name: str, layout: MarketLayout, known: Collection[str]) -> str:
    if not name:
        raise InputError("a vega bucket needs its surface, as in vega:EURUSD:0-1Y")
    if name not in known:
        raise InputError(f"the market has no surface {quoted(name)} for vega. {listing(known)}")
    if (VEGA, name) not in _pillars(VEGA, name, layout).by_member:
        layout.graph.with_ancestors(_surface_models(name, layout))  # raises the cause, if one cannot be built
        raise InputError(f"the surface {name} has no expiries to bucket its vega by")
    return name


def _currency_or_curve(family: str, text: str, layout: MarketLayout, known: Collection[str]) -> str:
    if family == DV01 and is_currency(text) and not layout.conventions.index_name(text):
        raise InputError(f"the market has no currency {quoted(text.upper())} for dv01. {listing(known)}")
    by_member = (pillars := _pillars(family, text, layout)).by_member
    members = [member for own, member in by_member if own == family and member != ALL]
    name = text.upper()
    is_curve = not is_currency(text) or layout.conventions.index_name(text)
    if text and is_curve and name not in members and family != POINTS:
        name = layout.curve(text)
        layout.graph.model(name)  # raises the cause, if it cannot be built
    if (family, name) in by_member or (not name and members):
        return name
    if not members:
        raise InputError(f"the market's curves are built from no {_QUOTES[family]}, so {family} would always be 0")
    others = [f"{other}:{name}" for other in _QUOTES if (other, name) in by_member]
    if family == DV01 and name in pillars.points.values():
        others.append(f"{POINTS}:{name[:3]}")
    if family == POINTS and name == layout.settings.currency:
        raise InputError(f"{name} is the reporting currency. Name the other one of the pair: {', '.join(members)}")
    hint = f"Its risk is in {' and '.join(others)}." if others else listing(members)
    raise InputError(f"{quoted(name)} has no {_QUOTES[family]} for {family}. {hint}")


def _surface_models(surface: str, layout: MarketLayout) -> list[str]:
    names = [SURFACE + surface, INFLATION_VOLS + surface.rpartition("-")[0]]
    names += grid.names if (grid := layout.caplet_grids.get(surface)) else []
    return [name for name in names if name in layout.graph]


def _pillars(family: str, member: str, layout: MarketLayout) -> Pillars:
    names = tuple(_surface_models(member, layout) if family == VEGA else sorted(layout.curves))
    names = (PRICES + member,) if family == COMMODITY_TERMS else names
    # A desk has thousands of limits on a few families.
    if names not in layout.pillars:
        layout.pillars[names] = Pillars(layout, layout.graph.with_ancestors(filter(layout.graph.can_build, names)))
    pillars: Pillars = layout.pillars[names]
    return pillars
