"""Closes a day, and opens a later one: takes the fixings, decides the exercises, and settles what is paid by then."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...market_data.dates.days import date_of
from ..portfolio.book_tree import Row
from ..portfolio.trade_rows import book_path, joined, to_table
from .booking import Now, RefusedError
from .cash import LAST_DAY, Amounts, balance_rows, payments_of
from .cells import differences
from .closing import Valued, closed
from .fixings import Arrivals, Fixing
from .interest import accrued_interest
from .ledger import Ledger
from .marks import rate_of
from .night import Night

AUTHOR = "roll"

_CORRECTABLE_DAYS = 400  # how long ended terms are kept


def next_business_day(ledger: Ledger) -> int:
    return ledger.layout.desk_calendar.advance(ledger.layout.today, 1)


def roll(ledger: Ledger, now: Now, valued: Valued, to: int | None = None, fixings: Sequence[Fixing] = ()) -> Row:
    """To the desk's next business day, unless told. Returns what the desk should check.

    Those of `fixings` that are new serve the night, but not the close: the day did not see them.
    """
    today, trades = ledger.layout.today, ledger.trades.table()
    if (to := to or next_business_day(ledger)) <= today:
        raise RefusedError(f"nothing was rolled: {date_of(to)} is not after the open day, {date_of(today)}")
    close = closed(ledger, trades, now, valued)
    ledger.marks.close(joined(share.values for share in valued.shares).drop_columns("id"), close.new_periods(to))

    arrivals = Arrivals(ledger.epoch, ledger.layout.conventions, fixings)
    quotes = {**ledger.epoch.market.quotes, **now.quotes}
    faults = {key: cause for key, cause in ledger.epoch.market.faults.items() if math.isnan(quotes[key])}
    night = Night(ledger.desk, arrivals.taken(arrivals.new).with_market(quotes=quotes, faults=faults), trades, to)
    quotes |= night.go_ex_dividend() | night.roll_contracts(to)
    decided, warnings = night.decisions()
    for name, before in ledger.trades.rows(decided).items():
        row, cells = decided[name]
        action = "expiry" if cells.get("exercised") == "no" else "exercise"
        ledger.log(name, action, book_path(row.get("book")), now, AUTHOR, changes=differences(before, row, cells))
    ledger.take(to_table(row for row, _ in decided.values()))
    trades = ledger.trades.table() if decided else trades

    closing, opening = night.view(today), night.view(to).layout
    night.estimate(close.asked, trades)
    interest, unpaid = accrued_interest(ledger, trades, closing, opening)
    warnings += [f"the market has no rate for {currency}, so its cash earned no interest" for currency in unpaid]
    restatement = ledger.cash.restated(trades, payments_of(opening, trades, ledger.first_day))
    ledger.post(restatement, now.version, night.view(to))
    ledger.take(ledger.cash.post(interest))
    settled = ledger.log_payments(restatement.postings, "payment", now, AUTHOR)
    for name in [name for name, terms in ledger.ended.items() if int(terms[LAST_DAY]) < to - _CORRECTABLE_DAYS]:
        for section in (ledger.ended, ledger.cash.paid, ledger.cash.unsettled):
            section.pop(name, None)

    ledger.begin(
        replace(night.opening().with_market(quotes=quotes), number=now.version, overnight={}), close.day_after(to)
    )
    ledger.open_with(joined([trades, balance_rows(ledger.cash.balances())]).combine_chunks())
    ledger.pending.close = (today, close.tables)
    earned: Amounts = {}
    for _, _, currency, amount in interest:
        earned[currency] = earned.get(currency, 0.0) + amount
    rates = {code: rate_of(closing, code) for code in {code for amounts in settled.values() for code in amounts}}
    return {
        "closed": str(date_of(today)),
        "date": str(date_of(to)),
        "fixings_from_market": {name: value for (name, day), value in night.estimated.items() if day == today},
        "estimated_fixings": [Fixing(*place, value).as_row() for place, value in sorted(night.estimated.items())],
        "exercises": [{"id": name, **cells} for name, (_, cells) in decided.items()],
        "cash": [
            {"id": name, "amount": sum(amount * rates[code] for code, amount in own.items()), "by_currency": own}
            for name, own in settled.items()
        ],
        "interest": earned,
        "warnings": warnings
        + [f"{ledger.trade_of(name)}: {cause}" for name, (_, cause) in ledger.cash.unsettled.items()],
    }
