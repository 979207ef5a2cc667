"""From an ORE set-up to a desk folder."""

import re
import shutil
from pathlib import Path
from typing import Any

from ....market_data.keys import parse_key
from ....market_data.problems import InputError
from ...desk.desk import Inputs, load_desk
from ..desk_writer import write_desk
from ..rows import Row
from ..trade_xml import xml_rows
from . import names
from .caplet_grids import caplet_grids
from .commodities import commodity_settings
from .correlations import assume_correlations, is_scripted
from .credit import default_curves
from .engines import mean_reversions
from .history import write_var_desk
from .inflation import imply_vols, inflation_settings
from .par_desk import write_par_desk
from .portfolio import LABELS
from .probe import Probe
from .quote_choice import choose_quotes
from .source import Source
from .swap_rates import swap_rates
from .xva import xva_settings
from .yield_curves import YieldCurves

NOTES_FILE = "not-carried-over.txt"
_FX_FIXING = re.compile(r"FX-[A-Z0-9_]+(-[A-Z]{3}){2}")
_READ = ("npv", "cashflow", "curves")


def import_setup(path: Path, folder: Path) -> list[str]:
    """Returns what could not be carried over, which is also saved with the desk."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is not a new or empty folder")
    source = Source(path)
    names.known().currency(source.currency)
    yield_curves = YieldCurves(source)
    curves = _curves(source, yield_curves)
    inflation = inflation_settings(source, yield_curves)
    smiles = choose_quotes(source)
    pairs = _spot_lags(source)
    portfolios, parties, scripted = _portfolios(source)
    settings: dict[str, Any] = {
        "name": path.resolve().parent.parent.name,
        "currency": source.currency,
        "trades": list(portfolios),
        "curves": curves,
        "swap_rates": swap_rates(source),
        "volatility": mean_reversions(source),
        "pairs": {pair: pairs.get(pair, {}) | smiles.get(pair, {}) for pair in pairs | smiles},
        "commodities": commodity_settings(source),
        **inflation,
    }
    # Some of the desk is read off the rest of it.
    write_desk(folder, source.today, settings | {"trades": []}, source.kept, source.fixings)
    probe = Probe(load_desk(Inputs(folder)).setup)
    settings["volatility"]["caplet_grids"] = caplet_grids(source, probe.layout, yield_curves)
    imply_vols(source, probe, yield_curves)
    default_curves(source, probe, yield_curves)
    assume_correlations(source, probe.layout, scripted)
    with_xva = xva_settings(source, folder, curves["recipes"], parties)
    write_desk(folder, source.today, settings | with_xva, source.kept, source.fixings)
    for name, file in portfolios.items():
        shutil.copyfile(file, folder / name)
    second_desks = {"historicalSimulationVar": write_var_desk}
    if source.analytics["sensitivity/parSensitivity"].flag():
        second_desks["sensitivity"] = write_par_desk
    unread = []
    for analytic in source.analytics:
        if analytic["active"].flag() and analytic.tag in second_desks:
            with source.carrying(analytic.tag):
                second_desks[analytic.tag](source, folder, settings, Probe(load_desk(Inputs(folder)).setup))
        elif analytic.tag not in (*_READ, *("simulation", "xva") * bool(with_xva)):
            analytic.ignore()
            unread.append(analytic.tag)
    if unread:
        source.note("analytics", f"the settings of {', '.join(unread)} are not read")
    source.account()
    (folder / NOTES_FILE).write_text("".join(note + "\n" for note in source.notes), "utf-8")
    return source.notes


def _curves(source: Source, curves: YieldCurves) -> dict[str, Any]:
    discount: dict[str, str] = {}
    own: dict[str, str] = {}
    for currency, spec in source.listed("DiscountingCurves", "currency").items():
        with source.carrying(f"discounting in {currency}"):
            discount[currency] = curves.name(spec)
    for index, spec in source.listed("IndexForwardingCurves", "name").items():
        with source.carrying(f"index {index}"):
            curves.alias(names.known().index(index).name, spec)
    for name, spec in source.listed("YieldCurves", "name").items():
        with source.carrying(f"yield curve {name}"):
            if (ours := names.curve_name(curves.name(spec)[:3], name)) not in curves.recipes:
                curves.alias(ours, spec)
    for name, spec in source.listed("EquityCurves", "name").items():
        with source.carrying(f"the forecasting curve of {name}"):
            curve = curves.name(source.config("EquityCurves", spec)["ForecastingCurve"].text())
            if own.setdefault(curve[:3], curve) != curve:
                raise InputError(f"all {curve[:3]} equities grow on {own[curve[:3]]}")
    for currency in discount:
        overnight = [name for name in names.known().currency(currency).overnight if name in curves.recipes]
        own.setdefault(currency, (overnight or [discount[currency]])[0])
    if not discount:
        raise InputError("no discount curve can be carried over: " + "; ".join(source.notes[-3:]))
    spots = [f"FX/RATE/{pair[:3]}/{pair[3:]}" for pair in source.listed("FxSpots", "pair")]
    source.keep(key for key in spots if set(parse_key(key).fields) <= source.currencies)
    tables = {"fallbacks": curves.fallbacks, "fx_fixings": _fx_fixings(source), "recipes": curves.recipes}
    return {"discount": discount, "own": own, "overnight_future_month": "start", "by_netting_set": False, **tables}


def _fx_fixings(source: Source) -> dict[str, dict[str, Any]]:
    """A convention that is named after a fixing, such as FX-ECB-EUR-USD, is that fixing's alone."""
    found = {}
    for name, rules in source.conventions.items():
        if rules.tag == "FX" and _FX_FIXING.fullmatch(name) and set(name.split("-")[2:]) <= source.currencies:
            with source.carrying(f"convention {name}"):
                calendar = names.known().calendar(names.calendar(rules["AdvanceCalendar"], "WEEKENDS"))
                found[name] = {"spot_lag": rules["SpotDays"].count(), "calendar": calendar.name}
    return found


def _spot_lags(source: Source) -> dict[str, dict[str, Any]]:
    """A pair's first convention stands, whichever way round it is."""
    pairs: dict[str, dict[str, Any]] = {}
    for rules in source.conventions.values():
        if rules.tag == "FX" and {rules[f"{end}Currency"].peek() for end in ("Source", "Target")} <= source.currencies:
            with source.carrying(f"convention {rules['Id'].peek()}"):
                base, terms = rules["SourceCurrency"].text(), rules["TargetCurrency"].text()
                if not (table := pairs.get(terms + base) or pairs.get(base + terms)):
                    table = pairs[base + terms] = {"spot_lag": rules["SpotDays"].count()}
                rules["SpotDays"].accept(str(table["spot_lag"]))
    return pairs


def _portfolios(source: Source) -> tuple[dict[str, Path], dict[str, str], list[Row]]:
    """The files by their new names, each netting set's counterparty, and the trades that may need correlations."""
    parties: dict[str, str] = {}
    found: dict[str, Path] = {}
    labels: dict[str, None] = {}
    scripted: list[Row] = []
    for file in source.files("portfolioFile") if source.setup["portfolioFile"] else ():
        with source.carrying("the portfolio"):
            for row in xml_rows(file):
                if "_error" in row:
                    source.note(f"trade {row.get('id', row['_source'])}", row["_error"])
                if "netting_set" in row and "counterparty" in row:
                    parties.setdefault(row["netting_set"], row["counterparty"])
                scripted += [row] * is_scripted(row)
                labels |= dict.fromkeys(name for name in row if name.startswith(LABELS))
            found[f"{file.stem}-{len(found)}.xml" if file.stem + ".xml" in found else file.stem + ".xml"] = file
    if labels:
        source.note("the portfolio", f"these do not enter a value: {', '.join(labels)}")
    return found, parties, scripted
