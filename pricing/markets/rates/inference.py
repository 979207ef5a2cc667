"""Decides, from the keys alone, which curves exist and which quotes build each."""

from collections.abc import Sequence
from functools import partial

from ....market_data.dates.day_counts import parse_day_count
from ....market_data.dates.days import as_tenor, parse_tenor
from ....market_data.keys import keys_of, parse_key
from ....market_data.problems import InputError
from ....market_data.readers.cells import parse_day
from ...graph.layout import MarketLayout
from ..fx.spots import offer_fx_rates, spanning_tree
from . import instruments
from .collateral import eligible_collateral, offer_csa_curves
from .curve import CalibratedCurve
from .forward_points import check_points
from .instruments import Instrument, Priority
from .quoted import FlatSpread, ZeroCurve
from .rate_keys import RateKeys, is_date
from .recipes import offer_recipes
from .steps import offer_turns

_CURVE_INSTRUMENTS = ("MM", "FRA", "IR_SWAP", "MM_FUTURE", "OI_FUTURE", "BASIS_SWAP")
_FORWARDS_UP_TO_YEARS = 2.0  # where basis swaps are quoted too, they take over from here
_SAME_TERM_YEARS = 0.02


def offer_curves(layout: MarketLayout, keys: Sequence[str]) -> None:
    for key in keys_of(keys, "BOND/YIELD_SPREAD"):
        name = "SPREAD:" + "/".join(parse_key(key).fields)
        layout.graph.offer(name, partial(FlatSpread, name, key))
    if (settings := layout.settings.curves).recipes or settings.discount or settings.own:
        offer_recipes(layout, keys)
        offer_fx_rates(layout, keys_of(keys, "FX/RATE"))
        offer_csa_curves(layout, layout.discount_curves)
        offer_turns(layout)
        return
    rates = RateKeys(layout, keys_of(keys, *_CURVE_INSTRUMENTS))
    rates.check_future_months()
    _offer_zero_curves(layout, keys_of(keys, "ZERO/RATE"), rates)
    own_discounting = _own_discount_curves(layout, rates)
    layout.discount_curves.update(own_discounting)
    layout.own_discount_curves.update(own_discounting)
    for name, quoted in _with_basis(layout, rates, set(own_discounting.values())).items():
        layout.curves.add(name)
        discounting = {name[:3]: own_discounting.get(name[:3], name)}
        layout.graph.offer(name, partial(CalibratedCurve, layout, name, quoted, discounting))
    offer_fx_rates(layout, keys_of(keys, "FX/RATE"))
    under_reporting = _offer_collateral_curves(layout, keys_of(keys, "FXFWD/RATE", "CC_BASIS_SWAP"), rates)
    layout.discount_curves.update(under_reporting if settings.collateral == "reporting" else {})
    offer_csa_curves(layout, under_reporting)
    offer_turns(layout)
    _report_misspelt_terms(layout, keys_of(keys, *_CURVE_INSTRUMENTS, "FXFWD/RATE", "CC_BASIS_SWAP"))


def _report_misspelt_terms(layout: MarketLayout, keys: Sequence[str]) -> None:
    """A key that differs from those in use only by an unreadable term leaves a hole in their curve."""
    in_use = {parse_key(key).strip for key in keys if key not in layout.skipped}
    for key in keys:
        strip, term = parse_key(key).strip, parse_key(key).term
        if key in layout.skipped and strip in in_use and not _is_term(term):
            layout.lacking[key] = layout.skipped[key]


def _is_term(text: str) -> bool:
    return text in ("ON", "TN", "SN") or bool(as_tenor(text)) or is_date(text)


def _reach(quoted: Sequence[Instrument]) -> float:
    return max((instrument.years for instrument in quoted), default=0.0)


def _own_discount_curves(layout: MarketLayout, rates: RateKeys) -> dict[str, str]:
    """The first overnight curve with more than deposits; else the longest term curve; else any overnight one."""
    chosen = {}
    for currency, table in layout.conventions.tables.currencies.items():
        full = [
            name
            for name in table.overnight
            if name in layout.curves or any(one.priority > Priority.DEPOSIT for one in rates.outright.get(name, ()))
        ]
        own = [name for name in rates.outright if name.startswith(currency)]
        if full or own:
            chosen[currency] = full[0] if full else max(own, key=lambda name: _reach(rates.outright[name]))
    return chosen


def _with_basis(layout: MarketLayout, rates: RateKeys, discounting: set[str]) -> dict[str, list[Instrument]]:
    """Basis swaps extend the shorter of their two curves, beyond its other quotes. A discount curve stands alone."""
    curves = {name: list(quoted) for name, quoted in rates.outright.items()}

    def reach(name: str) -> float:
        return float("inf") if name in layout.curves else _reach(curves.get(name, ()))

    pending, built_on = dict(rates.basis), set(discounting)
    while pending:
        pair = max(pending, key=lambda pair: max(map(reach, pair)))
        shorter, longer = sorted(pair, key=reach)
        usable = reach(longer) > 0 and shorter not in built_on
        covered = reach(shorter) + _SAME_TERM_YEARS
        for instrument in pending.pop(pair):
            if usable and instrument.years > covered:
                curves.setdefault(shorter, []).append(instrument)
                built_on.add(longer)
            else:
                cause = f"{shorter} is built from other quotes" if reach(longer) else "neither index has a curve"
                if shorter in discounting:  # it stands alone by design, so the quote was not meant for it
                    layout.skipped[instrument.key] = cause
                else:
                    layout.drop(shorter, instrument.key, cause)
    return curves


def _offer_collateral_curves(layout: MarketLayout, keys: Sequence[str], rates: RateKeys) -> dict[str, str]:
    """Each currency that FX forwards or basis swaps tie to the reporting currency gets a curve under its collateral."""
    families: dict[frozenset[str], dict[str, list[Instrument]]] = {}
    faults: dict[str, str] = {}
    for key in keys:
        try:
            currencies, instrument = _cross_currency_instrument(layout, key, rates)
        except instruments.ExpiredError as error:
            layout.skipped[key] = str(error)
        except InputError as error:
            layout.skipped[key] = faults[key] = str(error)
        else:
            families.setdefault(currencies, {}).setdefault(parse_key(key).strip, []).append(instrument)

    reporting, found = layout.settings.currency, dict(layout.discount_curves)
    if (layout.settings.curves.collateral == "own" and not eligible_collateral(layout)) or reporting not in found:
        return found
    edges = [(min(pair), max(pair), "") for pair in families if len(pair) == 2]
    for currency, nearer, _ in spanning_tree(reporting, edges):
        name = f"{currency}-IN-{reporting}"
        quoted = _one_strip(layout, name, families[frozenset((currency, nearer))])
        for key, cause in faults.items():
            if {currency, nearer} <= set(parse_key(key).fields):
                layout.drop(name, key, cause)
        check_points(layout, name, quoted, rates.outright)
        discounting = {currency: name, nearer: found[nearer]}
        base = layout.discount_curves.get(currency)
        layout.graph.offer(name, partial(CalibratedCurve, layout, name, quoted, discounting, base))
        layout.curves.add(name)
        found[currency] = name
    return found


def _cross_currency_instrument(layout: MarketLayout, key: str, rates: RateKeys) -> tuple[frozenset[str], Instrument]:
    match parse_key(key).parts:
        case ["FXFWD", "RATE", base, terms, term]:
            pair = layout.conventions.pair(base + terms)
            layout.fx_spot(base), layout.fx_spot(terms)
            return frozenset((base, terms)), instruments.fx_points(key, pair, term, layout.today)
        case ["CC_BASIS_SWAP", "BASIS_SPREAD", flat, flat_tenor, other, other_tenor, term]:
            legs = []
            for currency, text in ((flat, flat_tenor), (other, other_tenor)):
                tenor = parse_tenor(text)
                index = rates.overnight(currency) if tenor.business else rates.index(currency, tenor)
                layout.curve(index.name)
                legs.append(index)
            pair = layout.conventions.pair(other + flat)
            swap = instruments.cross_currency_basis(key, legs[0], legs[1], pair, parse_tenor(term))
            return frozenset((flat, other)), swap
    raise InputError("the key does not have the parts that its kind needs")


def _one_strip(layout: MarketLayout, name: str, families: dict[str, list[Instrument]]) -> list[Instrument]:
    """The first family of forwards at the short end, and the first of basis swaps beyond them."""
    forwards, swaps = (
        next((quoted for quoted in families.values() if quoted[0].priority is priority), [])
        for priority in (Priority.FORWARD, Priority.BASIS)
    )
    if swaps:
        handover = max(_FORWARDS_UP_TO_YEARS, min(swap.years for swap in swaps))
        forwards = [forward for forward in forwards if forward.years <= handover]
    strip = forwards + [swap for swap in swaps if swap.years > _reach(forwards) + _SAME_TERM_YEARS]
    for quoted in families.values():
        for instrument in quoted:
            if instrument not in strip:
                layout.drop(name, instrument.key, "other forwards or basis swaps cover its term")
    return strip


def _offer_zero_curves(layout: MarketLayout, keys: Sequence[str], rates: RateKeys) -> None:
    curves: dict[str, dict[int, tuple[str, float]]] = {}
    for key in keys:
        name = ""
        try:
            if len(fields := parse_key(key).fields) != 4:
                raise InputError("the key does not have the parts that its kind needs")
            currency, curve, day_count, term = fields
            name = f"{currency}-{curve.removeprefix(currency + '-')}".upper()
            name = layout.conventions.index_name(name) or name
            if name in rates.outright:
                raise InputError(f"{name} is built from other quotes")
            day = tenor.after(layout.today) if (tenor := as_tenor(term)) else parse_day(term)
            if day <= layout.today:
                raise instruments.ExpiredError("its date is not a new date after today")
            if day in curves.get(name, {}):
                raise InputError("its date is not a new date after today")
            curves.setdefault(name, {})[day] = (key, parse_day_count(day_count).years(layout.today, day))
        except instruments.ExpiredError as error:
            layout.skipped[key] = str(error)
        except InputError as error:
            layout.drop(name, key, str(error))
    for name, nodes in curves.items():
        layout.curves.add(name)
        layout.graph.offer(name, partial(ZeroCurve, layout, name, nodes))
