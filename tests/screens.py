"""The dashboard as tests use it: they read what it prints, and act as a user would."""

import json
import re
import time
from contextlib import contextmanager
from dataclasses import replace
from urllib.parse import urlencode

from playwright.sync_api import expect

from riskwire.market_data.tick_gate import TickSettings
from riskwire.pricing.portfolio.compiler import compile_trades
from riskwire.pricing.portfolio.trade_rows import to_rows, to_table
from tests.live import whole_sample_desk

PATIENCE = 120
expect.set_options(timeout=1000 * PATIENCE)

# Each row's cells by their headings. A cell's badges are left out, unless they are all that it has.
_READ = """name => {
  const table = document.querySelector(`#${name} table`);
  const text = (cell) => (cell.querySelector(".cut") ?? cell).textContent.trim();
  const [headings, ...rows] = [...(table?.rows ?? [])].filter((row) => !row.ariaHidden)
    .map((row) => [...row.cells].map(text));
  return rows.map((row) => Object.fromEntries(row.map((cell, place) => [headings[place], cell])));
}"""
_READ_FACTS = """selector => [Object.fromEntries([...document.querySelectorAll(`${selector} :is(.facts > div, .tile)`)]
  .map(({ children: [name, value] }) => [name.firstChild.textContent, value.textContent]))]"""
_FIGURE = re.compile(r"(?:± )?([+−]?[\d,]+(?:\.(\d+))?)(k|m|bn|%| bp)?(?: ±.*)?")
_SCALES = {None: 1, "k": 1e3, "m": 1e6, "bn": 1e9, "%": 1e-2, " bp": 1e-4}


def reads_as(text, value):
    """Whether a cell prints this value: a number to its last printed digit, text exactly, and None as n/a."""
    if value is None or isinstance(value, str):
        return text == ("n/a" if value is None else value)
    if not (match := _FIGURE.fullmatch(text or "0")):  # a map leaves a zero blank
        return False
    scale, printed = _SCALES[match[3]], float(match[1].replace("−", "-").replace(",", ""))
    return abs(printed * scale - value) <= 0.501 * scale * 10.0 ** -len(match[2] or "")


def _is_row(printed, wanted):
    return all(label in printed and reads_as(printed[label], value) for label, value in wanted.items())


class Screen:
    def __init__(self, page, url):
        self.page, self.url = page, url

    def __getitem__(self, selector):
        return self.page.locator(selector)

    def go(self, **choices):
        texts = {name: value if isinstance(value, str) else json.dumps(value) for name, value in choices.items()}
        self.page.goto(f"{self.url}/#{urlencode(texts)}")

    def rows(self, panel):
        return self.page.evaluate(_READ, panel)

    def prints(self, panel, wanted, among_others=False, in_order=False):
        """Waits until the panel's table has the rows that `wanted()` gives, and unless `among_others` no more."""
        self._comes_to(lambda: self.rows(panel), wanted, among_others, in_order)

    def states(self, selector, wanted):
        """Likewise, for labelled figures."""
        self._comes_to(lambda: self.page.evaluate(_READ_FACTS, selector), lambda: [wanted()], False, False)

    def _comes_to(self, read, wanted, among_others, in_order):
        deadline = time.monotonic() + PATIENCE
        while True:
            rows, printed = wanted(), read()
            places = [[printed[at]] if in_order and at < len(printed) else printed for at in range(len(rows))]
            lacking = [row for row, own in zip(rows, places, strict=True) if not any(_is_row(one, row) for one in own)]
            if rows and not lacking and (among_others or len(rows) == len(printed)):
                return
            assert time.monotonic() < deadline, (len(rows), len(printed), lacking[:2], printed[:4])
            self.page.wait_for_timeout(200)

    def cell(self, panel, name, heading=None):
        """Of the first row that has a cell with that text."""
        row = self[f"#{panel} tbody tr"].filter(has=self.page.get_by_text(name, exact=True)).first
        expect(row).to_be_visible()
        return row.locator("td").nth(self[f"#{panel} th"].all_text_contents().index(heading) if heading else 0)

    def press(self, name, within="body"):
        self[within].get_by_role("button", name=name, exact=True).first.click()

    def fill(self, values, within="body"):
        for label, value in values.items():
            if label in ("Action", "Product", "Columns", "Figure", "Underlying", "How"):
                self[within].get_by_role("combobox", name=label).select_option(value)
            else:
                self[within].get_by_label(label, exact=True).fill(value)

    def answer(self, verb, values=None, closes=True):
        """The form that is over the page."""
        self.fill(values or {}, "dialog")
        self.press(verb, "dialog")
        if closes:
            expect(self["dialog"]).to_have_count(0)

    def plotted(self, panel):
        """Its chart's traces, or none while it has no chart."""
        return self.page.evaluate("name => document.querySelector(`#${name} .chart > div`)?.data ?? []", panel)

    def sign_in(self, token):
        self.fill({"This service needs your token": token})
        self.press("Sign in")


@contextmanager
def opened(browser, url, token=None, **options):
    """It fails if the page throws an error, or asks any other host for anything."""
    url = str(url).rstrip("/")
    with browser.new_context(**{"viewport": {"width": 1920, "height": 1080}} | options) as context:
        page, errors, addresses = context.new_page(), [], []
        page.set_default_timeout(1000 * PATIENCE)
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.on("request", lambda request: addresses.append(request.url.removeprefix("blob:")))
        (screen := Screen(page, url)).go()
        if token:
            screen.sign_in(token)
            expect(screen["#link"]).to_have_text("live")
        yield screen
        assert not errors and all(address.startswith(url) for address in addresses)


def varied_desk(folder):
    """The sample's exactly priced trades, one barrier, two counterparties, and its limits and scenarios."""
    desk = whole_sample_desk(folder, 100)
    rows, exotics = to_rows(desk.trades), compile_trades(desk.setup.layout(), desk.trades).exotics
    barrier = {"id": "BARRIER", "book": "fx/exotics", "type": "fx_option", "side": "buy", "notional": "10m"}
    barrier |= {"pair": "EURUSD", "option": "call", "strike": "1.17", "expiry": "6M"}
    barrier |= {"barrier": "1.08", "barrier_type": "down_out"}
    kept = [row for place, row in enumerate(rows) if place not in exotics] + [barrier]
    for place, row in enumerate(kept):
        row.pop("counterparty", None)
        row |= {"counterparty": f"CP0{place % 2 + 1}"} if row["type"] == "swap" and "USD" in row["index"] else {}
    return replace(desk, trades=to_table(kept), ticks=TickSettings(max_silence_seconds=3600))
