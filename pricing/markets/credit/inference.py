"""Which quotes give each entity its default curves."""

import re
from collections.abc import Sequence
from functools import partial

from ....market_data.dates.days import as_tenor
from ....market_data.keys import keys_of, parse_key
from ....market_data.problems import InputError, printable
from ....market_data.readers.cells import parse_day
from ...graph.layout import MarketLayout
from ..rates.curve import MOST_PILLARS
from ..rates.instruments import ExpiredError
from .contract import WEEKENDS, standard_maturity
from .curves import USUAL_RECOVERY, FittedHazards, HazardCurve, LossGivenDefault, QuotedHazards, QuotedSwap, Survival
from .declaration import HAZARD, HAZARD_RATES, LOSS, RECOVERIES, SPREADS, SURVIVAL, UPFRONTS

_SENIOR = ("SNRFOR", "SR", "SNR", "SENIOR")


def offer_credit(layout: MarketLayout, keys: Sequence[str]) -> None:
    curves: dict[str, list[str]] = {}
    for key in keys_of(keys, SPREADS, UPFRONTS, HAZARD_RATES):
        parsed = parse_key(key)
        if 3 <= len(parts := parsed.fields[: -2 if parsed.type_name == UPFRONTS else -1]) <= 4:
            curves.setdefault("/".join(parts), []).append(key)
        else:
            coupon = " and a coupon in basis points" if parsed.type_name == UPFRONTS else ""
            layout.skipped[key] = f"its key ends in a name, a seniority, a currency, a term{coupon}"
    recoveries = {"/".join(parse_key(key).fields): key for key in keys_of(keys, RECOVERIES)}
    for name, own in curves.items():
        layout.credit_curves.setdefault(name.partition("/")[0].upper(), []).append(name)
        if not (recovery := recoveries.get(name) or recoveries.get("/".join(name.split("/")[:3]))):
            caveat = f"the market has no {RECOVERIES}/{printable(name)}, so {USUAL_RECOVERY:.0%} is assumed"
            layout.caveats[LOSS + name] = [caveat]
        layout.graph.offer(LOSS + name, partial(LossGivenDefault, LOSS + name, recovery))
        layout.graph.offer(HAZARD + name, partial(_hazards, layout, name, own))
        layout.graph.offer(SURVIVAL + name, partial(_survival, layout, name))
    for security in (name for name in recoveries if "/" not in name):
        layout.graph.offer(LOSS + security, partial(LossGivenDefault, LOSS + security, recoveries[security]))


def curve_of(layout: MarketLayout, entity: str, currency: str, seniority: str = "") -> str:
    """NAME/SENIORITY/CURRENCY: unless one is named, the senior curve; and in this currency if there is one."""
    if not (names := layout.credit_curves.get(entity.upper())):
        example = f"{SPREADS}/{printable(entity)}/SNRFOR/{currency}/5Y"
        raise InputError(f"the market has no credit quotes for {printable(entity)}, such as {example}")
    ranks = {name: name.split("/")[1].upper() for name in names}
    wanted = _SENIOR if seniority.upper() in ("", *_SENIOR) else (seniority.upper(),)
    if not (found := [name for name in names if ranks[name] in wanted]):
        if seniority or len(set(ranks.values())) > 1:
            known = ", ".join(sorted(set(map(printable, ranks.values()))))
            raise InputError(f"{printable(entity)} has no {printable(seniority or 'senior')} curve. It has {known}")
        found = names
    return next((name for name in found if name.split("/")[2] == currency), found[0])


def _hazards(layout: MarketLayout, name: str, keys: Sequence[str]) -> HazardCurve:
    model, swaps, by_day = HAZARD + name, keys_of(keys, SPREADS, UPFRONTS), dict[int, QuotedSwap]()
    layout.skipped.update((key, "CDS quotes build its curve") for key in keys_of(keys, HAZARD_RATES) if swaps)
    for key in swaps or keys:
        try:
            if (quote := _read(layout, key)).maturity in by_day:
                raise InputError(f"{by_day[quote.maturity].key} has the same maturity")
            by_day[quote.maturity] = quote
        except ExpiredError as error:
            layout.skipped[key] = str(error)
        except InputError as error:
            layout.drop(model, key, str(error))
    if not by_day:
        raise InputError(f"{(swaps or keys)[0]} is unusable: {layout.skipped[(swaps or keys)[0]]}")
    if len(by_day) > MOST_PILLARS:
        raise InputError(f"it has {len(by_day):,} quotes, and a curve can be fitted to {MOST_PILLARS} at most")
    if swaps:
        return FittedHazards(layout, model, name.split("/")[2], LOSS + name, list(by_day.values()))
    nodes = {day: quote.key for day, quote in by_day.items()}
    return QuotedHazards(layout, model, nodes, [layout.graph.model(LOSS + name)])


def _read(layout: MarketLayout, key: str) -> QuotedSwap:
    parsed, coupon, today = parse_key(key), None, layout.today
    term = parsed.term
    if parsed.type_name == UPFRONTS:
        if not re.fullmatch(r"\d{1,4}", parsed.term):
            raise InputError("its key ends in the coupon in basis points, such as 100")
        term, coupon = parsed.fields[-2], int(parsed.term) / 1e4
    if (tenor := as_tenor(term)) is None:
        day = parse_day(term)
    elif parsed.type_name == HAZARD_RATES:
        day = layout.conventions.calendar(WEEKENDS).advance(tenor.after(today), 0) if tenor.years else today
    elif tenor.days or tenor.months % 3:
        raise InputError("a standard swap's term is whole quarters")
    else:
        day = standard_maturity(today, tenor)
    if day <= today + 1:
        raise ExpiredError("it ends too soon to say anything of the curve")
    return QuotedSwap(key, day, coupon)


def _survival(layout: MarketLayout, name: str) -> Survival:
    hazards = layout.graph.model(HAZARD + name)
    assert isinstance(hazards, HazardCurve)
    return Survival(SURVIVAL + name, hazards)
