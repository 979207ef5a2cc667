"""Which side of a confirmation is ours, and the dates and references that its products share."""

import re

from ....market_data.dates.calendars import Roll
from ....market_data.problems import InputError, quoted
from ..elements import Node
from ..ore.names import known
from ..rows import Row, fees

ROLLS = {
    "FOLLOWING": "following",
    "MODFOLLOWING": "modified_following",
    "PRECEDING": "preceding",
    "MODPRECEDING": "modified_preceding",
    "NONE": "unadjusted",
    "NotApplicable": "unadjusted",
}
ABOUT_PRODUCT = ("productType", "productId", "primaryAssetClass", "secondaryAssetClass", "assetClass")
TIMES = ("earliestExerciseTime", "latestExerciseTime", "expirationTime", "expiryTime", "cutName")
_MOST_DAYS = 260
_CENTRES = {
    "EUTA": "TARGET",
    "GBLO": "LONDON",
    "JPTO": "TOKYO",
    "CHZU": "ZURICH",
    "FRPA": "PARIS",
    "AUSY": "SYDNEY",
    "DEFR": "FRANKFURT",
}


class Confirmation:
    """One trade as `party` sees it: by the id, partyId or partyName of one of the document's parties."""

    def __init__(self, root: Node, trade: Node, party: str | None) -> None:
        self.trade = trade
        spellings = {
            one.attribute("id"): [one.attribute("id"), *(n.text("") for n in one.all("partyId") + one.all("partyName"))]
            for one in root.all("party")
        }
        wanted = party or root["onBehalfOf/partyReference"].attribute("href")
        ours = [key for key, names in spellings.items() if wanted and wanted.casefold() in map(str.casefold, names)]
        self.us = ours[0] if len(ours) == 1 else None
        choices = " or ".join(quoted(names[1:2][0] if names[1:] else names[0]) for names in spellings.values())
        cause = f"{quoted(wanted)} is not one of its parties" if wanted else "it does not say which party we are"
        self._unknown = f"{cause}. Give --party, or set party in desk.toml, as {choices}"

    def require_party(self) -> None:
        if not self.us:
            raise InputError(self._unknown)

    def is_ours(self, node: Node, role: str, other: str) -> bool:
        """Whether we have `role`, such as buyer, rather than the `other`."""
        first, second = (node[f"{name}PartyReference"].attribute("href") for name in (role, other))
        if (first == self.us) == (second == self.us):
            node[f"{role}PartyReference"].fail(f"{quoted(self.us or '')} must be either the {role} or the {other}")
        return first == self.us

    def side(self, node: Node) -> str:
        return "buy" if self.is_ours(node, "buyer", "seller") else "sell"

    @property
    def trade_day(self) -> int:
        return self.trade["tradeHeader/tradeDate"].day()

    def require_begun(self, commencement: Node) -> None:
        if self.day(commencement) > self.trade_day:
            commencement.refuse("a right that starts after the trade date")

    def receives(self, node: Node) -> bool:
        return self.is_ours(node, "receiver", "payer")

    def calendar(self, node: Node) -> str:
        """A centre that we do not know is passed on, for desk.toml may define it."""
        centres = node["businessCenters"]
        if href := node["businessCentersReference"].attribute("href"):
            found = [one for one in self.trade.all(".//businessCenters") if one.attribute("id") == href]
            centres = found[0] if found else node["businessCentersReference"].fail(f"nothing has the id {quoted(href)}")
        return "+".join(sorted({_CENTRES.get(one.text(), one.text()) for one in centres.all("businessCenter")}))

    def adjustment(self, node: Node) -> tuple[str, str]:
        return node["businessDayConvention"].choice(ROLLS), self.calendar(node)

    def day(self, node: Node) -> int:
        """A plain or an adjustable date, adjusted."""
        node = node["adjustableDate"] or node
        if not node["unadjustedDate"]:
            return (node["adjustedDate"] or node).day()
        node.ignore("adjustedDate")
        roll, calendar = self.adjustment(node["dateAdjustments"])
        return known().calendar(calendar or "WEEKENDS").adjust(node["unadjustedDate"].day(), Roll(roll))

    def days(self, node: Node) -> list[int]:
        roll, calendar = self.adjustment(node["dateAdjustments"])
        days = sorted(one.day() for one in node.all("unadjustedDate")) or node["unadjustedDate"].fail("it is missing")
        return [known().calendar(calendar or "WEEKENDS").adjust(day, Roll(roll)) for day in days]

    def fees(self, product: Node) -> Row:
        payments = []
        own = [one for name in ("premium", "equityPremium", "additionalPayment") for one in product.all(name)]
        for one in own + self.trade.all("otherPartyPayment"):
            one.ignore("settlementInformation", "quote", "paymentType", "premiumType", "pricePerOption")
            amount = one["paymentAmount/amount"].number() * (1 if self.receives(one) else -1)
            payments.append((self.day(one["paymentDate"]), amount, one["paymentAmount/currency"].text()))
        return fees(payments)


def period(node: Node) -> str:
    unit = node["period"].choice({unit: unit for unit in "DWMYT"})
    count = node["periodMultiplier"].count()
    return "term" if unit == "T" else re.sub("^12M$", "1Y", f"{count}{unit}")


def business_days(node: Node) -> int:
    if not node:
        return 0
    node["period"].only("D")
    if abs(days := node["periodMultiplier"].count()) > _MOST_DAYS:
        node["periodMultiplier"].refuse()
    if days:
        node["dayType"].choice({"Business": True})
    node.ignore("dayType")
    return days
