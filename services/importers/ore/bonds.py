"""Bonds, bought now or forward."""

from ....market_data.dates.days import date_of
from ....pricing.products.linear.bond import Bond
from ..elements import Node
from ..rows import NOTES, Row, cells, fees, opposite, together
from . import names
from .legs import read_leg


def bond(data: Node) -> Row:
    # The PV is of a settled position, so the days to settlement do not enter it.
    data.ignore("SettlementDays", "Calendar", "IncomeCurveId")
    parts, notes = _parts(data)
    return together(parts) | notes


def forward_bond(data: Node) -> Row:
    underlying, terms = data["BondData"], data["SettlementData"]
    underlying.ignore("SettlementDays", "Calendar")
    underlying["IncomeCurveId"].only(underlying["ReferenceCurveId"].peek())
    if not terms["SettlementDirty"].flag(True):
        terms["SettlementDirty"].refuse("a clean forward price")
    terms["Settlement"].only("Physical")
    day, is_long = terms["ForwardMaturityDate"].day(), data["LongInForward"].flag(True)
    whole, notes = _parts(underlying)
    parts = [row | cells(settlement_date=date_of(day)) for row in whole if row["end"] > str(date_of(day))]
    owed = [(day, terms["Amount"].number())]
    if premium := data["PremiumData"]:
        owed.append((premium["Date"].day(), premium["Amount"].number()))
    row = together(parts if is_long else [*map(opposite, parts)]) | notes
    return row | fees((when, -amount if is_long else amount, parts[0]["currency"]) for when, amount in owed)


def _parts(data: Node) -> tuple[list[Row], Row]:
    """One bond for each leg, and any warning. Each after the first takes over the notional of the one before."""
    legs = data.all("LegData") or data["LegData"].fail("it is missing")
    rows = sorted((_part(data, leg) for leg in legs), key=lambda row: row["start"])
    for before, row in zip(rows, rows[1:], strict=False):  # noqa: RUF007
        if before["end"] != row["start"]:
            data["LegData"].refuse("a bond whose legs do not follow one another")
        row["follows_on"] = "yes"
    return rows, cells(**{NOTES: max(row.pop(NOTES, "") for row in rows)})


def _part(data: Node, leg: Node) -> Row:
    annuity = _floating_annuity(leg)
    row, *others = read_leg(leg.without("Amortizations") if annuity else leg)
    if others or row["type"] != "leg" or (odd := row.keys() - Bond.columns - {"type", "exchange"}):
        leg.refuse("a bond with this kind of leg" if others or row["type"] != "leg" else f"a bond with {min(odd)}")
    data.ignore("IssuerId", "IssueDate")
    if (held := data["BondNotional"].number(1.0)) != 1 and ("notional_steps" in row or annuity):
        data["BondNotional"].refuse("a multiple of an amortising bond")
    row.pop("exchange", None)
    if annuity and (accrual := str(names.known().index(row["index"]).day_count)) != row["day_count"]:
        note = f"as in ORE, a floating annuity accrues {accrual} like its index, and not its leg's {row['day_count']}"
        row |= {"day_count": accrual, NOTES: note}
    entity = data["CreditCurveId"].text("")
    return (row | annuity) | cells(
        type="bond",
        side="buy" if (row["side"] == "receive") == (held > 0) else "sell",
        notional=abs(held) * float(row["notional"]),
        security=data["SecurityId"].text(""),
        entity=data["CreditRisk"].flag(True) and entity,
        quanto=row.get("index", row["currency"])[:3] != row["currency"],
        discount_curve=names.curve_name(row["currency"], data["ReferenceCurveId"].text()),
    )


def _floating_annuity(leg: Node) -> Row:
    block, *others = leg.all("Amortizations/AmortizationData") or [leg["Amortizations"]]
    if others or not leg["FloatingLegData"] or block["Type"].peek() != "Annuity":
        return {}
    block["Type"].text()
    block["Underflow"].only("false", "N")
    first = block["StartDate"] and date_of(block["StartDate"].day())
    return cells(amortisation="annuity", step_size=block["Value"].number(), first_step=first or None)
