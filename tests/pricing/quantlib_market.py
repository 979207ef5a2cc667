"""QuantLib's own bootstrap of a market. It takes from us only the quotes, and which of them build each curve."""

from contextlib import contextmanager
from datetime import date

import QuantLib as ql

from riskwire.market_data.dates.days import date_of

MF = ql.ModifiedFollowing
BOND_BASIS = ql.Thirty360(ql.Thirty360.BondBasis)
CALENDARS = {
    "USD": ql.UnitedStates(ql.UnitedStates.FederalReserve),
    "EUR": ql.TARGET(),
    "GBP": ql.UnitedKingdom(),
    "JPY": ql.Japan(),
    "CHF": ql.Switzerland(),
}
OVERNIGHT = {"USD": "USD-SOFR", "EUR": "EUR-ESTR", "GBP": "GBP-SONIA", "JPY": "JPY-TONA", "CHF": "CHF-SARON"}
PAYMENT_LAGS = {"USD-SOFR": 2, "USD-FEDFUNDS": 2, "EUR-ESTR": 1, "JPY-TONA": 2, "CHF-SARON": 2}
_INDICES = {
    "USD-SOFR": ql.Sofr,
    "USD-FEDFUNDS": ql.FedFunds,
    "EUR-ESTR": ql.Estr,
    "GBP-SONIA": ql.Sonia,
    "JPY-TONA": ql.Tonar,
    "CHF-SARON": ql.Saron,
    "EUR-EURIBOR-1M": ql.Euribor1M,
    "EUR-EURIBOR-3M": ql.Euribor3M,
    "EUR-EURIBOR-6M": ql.Euribor6M,
}


def ql_date(when):
    when = when if isinstance(when, date) else date_of(when)
    return ql.Date(when.day, when.month, when.year)


def swap_calendar(index):
    return ql.UnitedStates(ql.UnitedStates.GovernmentBond) if index == "USD-SOFR" else CALENDARS[index[:3]]


def settlement_calendar(*currencies):
    return ql.JointCalendar([CALENDARS[code] for code in sorted({*currencies, "USD"})])


def third_wednesday(month):
    return ql.Date.nthWeekday(3, ql.Wednesday, month.month(), month.year())


def _handle(value):
    return ql.QuoteHandle(ql.SimpleQuote(value))


def _curve_through(days, discounts):
    curve = ql.DiscountCurve(days, discounts, ql.Actual365Fixed())
    curve.enableExtrapolation()
    return ql.YieldTermStructureHandle(curve)


@contextmanager
def quantlib_market(setup):
    """QuantLib's date and fixings are global, so they are set here and cleared afterwards."""
    settings = ql.Settings.instance()
    before, settings.evaluationDate = settings.evaluationDate, ql_date(setup.market.today)
    try:
        yield QuantLibMarket(setup)
    finally:
        ql.IndexManager.instance().clearHistories()
        settings.evaluationDate = before


class QuantLibMarket:
    """In US dollars, with dollar collateral."""

    def __init__(self, setup):
        self.setup, self.today, self.quotes = setup, ql_date(setup.market.today), setup.market.quotes
        self._layout, self._curves, self._nodes = setup.layout(), {}, {}
        for spelling, values in setup.market.fixings.items():
            if (name := self._layout.conventions.index_name(spelling)) in _INDICES:
                index = _INDICES[name]()
                past = {ql_date(day): value for day, value in values.items() if day <= setup.market.today}
                days = [day for day in past if index.isValidFixingDate(day)]
                index.addFixings(days, [past[day] for day in days], True)

    def index(self, name):
        return _INDICES[name](self.curve(name))

    def curve(self, name):
        if name not in self._curves:
            helpers = [self._helper(name, key) for key in self._layout.graph.model(name).quotes]
            curve = ql.PiecewiseLogLinearDiscount(
                self.today, helpers, ql.Actual365Fixed(), ql.IterativeBootstrap(1e-14)
            )
            self._nodes[name] = tuple(zip(*curve.nodes(), strict=True))
            self._curves[name] = _curve_through(*self._nodes[name])
        return self._curves[name]

    def roll_one_day(self):
        """Tomorrow, with each curve built so far giving the same discount factor for the same time ahead."""
        ql.Settings.instance().evaluationDate = self.today = self.today + 1
        for name, (days, discounts) in self._nodes.items():
            self._curves[name] = _curve_through([day + 1 for day in days], discounts)

    def discounting(self, currency):
        return self.curve("USD-SOFR" if currency == "USD" else f"{currency}-IN-USD")

    def spot_date(self, *currencies):
        counted = ql.JointCalendar([CALENDARS[code] for code in currencies if code != "USD"])
        return settlement_calendar(*currencies).adjust(counted.advance(self.today, 2, ql.Days))

    def dollars(self, currency, day=None):
        """The outright rate for `day`, today by default."""
        if currency == "USD":
            return 1.0
        spot = self.quotes.get(f"FX/RATE/{currency}/USD") or 1 / self.quotes[f"FX/RATE/USD/{currency}"]
        own, usd = self.discounting(currency), self.discounting("USD")
        near, far = (own.discount(when) / usd.discount(when) for when in (self.spot_date(currency), day or self.today))
        return spot * far / near

    def convexity(self, currency, price, start, end):
        """QuantLib's Hull–White bias, restated for a rate that accrues ACT/360."""
        if not (model := self.setup.settings.futures.get(currency)):
            return 0.0
        first, last, rate = (start - self.today) / 365, (end - self.today) / 365, 1 - price / 100
        bias = ql.HullWhite.convexityBias(price, first, last, model.volatility, model.mean_reversion)
        return bias * (rate + 360 / (end - start)) / (rate + 1 / (last - first))

    def _helper(self, name, key):
        parts, quote, currency = key.split("/"), self.quotes[key], name[:3]
        if "-IN-" in name:
            return self._cross_currency_helper(currency, parts, quote)
        index, term = _INDICES[name](), ql.Period(parts[-1])
        at_end = ql.TARGET().isEndOfMonth(ql.TARGET().advance(self.today, 2, ql.Days))
        month_end = dict.fromkeys(("fixedLegEndOfMonth", "floatingLegEndOfMonth", "maturityEndOfMonth"), at_end)
        match parts[0]:
            case "MM":
                return ql.DepositRateHelper(quote, index)
            case "FRA":
                return ql.FraRateHelper(quote, ql.Period(parts[-2]), index)
            case "MM_FUTURE":
                start = third_wednesday(ql.DateParser.parseISO(parts[3] + "-01"))
                bias = self.convexity(currency, quote, start, index.maturityDate(start))
                return ql.FuturesRateHelper(quote, start, index, bias)
            case "OI_FUTURE":
                month = ql.DateParser.parseISO(parts[3] + "-01")
                start, end = third_wednesday(month - term), third_wednesday(month)
                return ql.OvernightIndexFutureRateHelper(_handle(quote), start, end, index)
            case "IR_SWAP" if parts[-2] == "1D":
                calendar = swap_calendar(name)
                return ql.OISRateHelper(
                    int(parts[-3][:-1]),
                    term,
                    quote,
                    index,
                    ql.YieldTermStructureHandle() if name == OVERNIGHT[currency] else self.curve(OVERNIGHT[currency]),
                    telescopicValueDates=True,
                    paymentLag=PAYMENT_LAGS.get(name, 0),
                    paymentCalendar=calendar,
                    fixedCalendar=calendar,
                    overnightCalendar=calendar,
                )
            case "BASIS_SWAP":
                # Euribor basis is the difference of two swaps' fixed rates.
                schedule = ql.MakeVanillaSwap(term, self.index("EUR-EURIBOR-3M"), 0.0, ql.Period("0D"), **month_end)
                schedule.setPricingEngine(ql.DiscountingSwapEngine(self.curve("EUR-ESTR")))
                quote += schedule.fairRate()
        terms = (quote, term, ql.TARGET(), ql.Annual, MF, BOND_BASIS, index, _handle(0), ql.Period())
        return ql.SwapRateHelper(*terms, self.curve("EUR-ESTR"), 2, ql.Pillar.LastRelevantDate, ql.Date(), at_end)

    def _cross_currency_helper(self, currency, parts, quote):
        calendar, dollars = settlement_calendar(currency), self.curve("USD-SOFR")
        lag = calendar.businessDaysBetween(self.today, self.spot_date(currency))
        if parts[0] == "CC_BASIS_SWAP":
            indices = self.index("USD-SOFR"), self.index(OVERNIGHT[currency])
            at_end = calendar.isEndOfMonth(self.spot_date(currency))
            terms = (_handle(quote), ql.Period(parts[-1]), lag, calendar, MF, at_end, *indices, dollars)
            return ql.MtMCrossCurrencyBasisSwapRateHelper(*terms, True, False, True, ql.Quarterly)
        pair, term, pip = "/".join(parts[2:4]), parts[4], 0.01 if currency == "JPY" else 1e-4
        near_rate = self.quotes[f"FX/RATE/{pair}"]
        for earlier in {"ON": ("ON", "TN"), "TN": ("TN",)}.get(term, ()):
            near_rate -= self.quotes.get(f"FXFWD/RATE/{pair}/{earlier}", 0.0) * pip
        tenor, lag = ql.Period("1D" if term[-1] == "N" else term), {"ON": 0, "TN": 1}.get(term, lag)
        roll = MF if tenor.units() in (ql.Months, ql.Years) else ql.Following
        rates = _handle(quote * pip), _handle(near_rate)
        return ql.FxSwapRateHelper(*rates, tenor, lag, calendar, roll, True, parts[2] == "USD", dollars)
