"""Every panel's printed cells against the API, on a desk with every kind of risk whose market has moved."""

import csv
import io
import re
from collections import defaultdict
from pathlib import Path

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.browser import chromium, needs_chromium
from tests.live import eventually
from tests.screens import opened, varied_desk

pytestmark = [pytest.mark.slow, needs_chromium]

EUR, SOFR = "FX/RATE/EUR/USD", "IR_SWAP/RATE/USD/SOFR/2D/1D/10Y"
AXE = Path(__file__).parents[3] / "node_modules/axe-core/axe.min.js"
SCREENS = ("overview", "grid", "risk", "pnl", "trades", "scenarios", "whatif", "limits", "xva", "market", "system")
GREEKS = {"DV01": "dv01", "FX delta": "fx_delta", "Gamma": "gamma", "Theta": "theta"}
OTHER_GREEKS = {"Eq delta": "equity_delta", "Infl 01": "inflation_delta", "CS01": "cs01", "JTD": "jump_to_default"}
OTHER_GREEKS |= {"Vega": "vega_lognormal", "Normal vega": "vega_normal", "Cmdty delta": "commodity_delta"}
FIGURES = {"P&L": "pnl", "PV": "pv"} | GREEKS
FORMULA = "=1+1"


@pytest.fixture(scope="module")
def live(start_live, tmp_path_factory):
    with start_live(desk := varied_desk(tmp_path_factory.mktemp("desk"))) as live:
        quotes = desk.setup.market.quotes
        live.post("trades", [{"id": "C", "book": FORMULA, "type": "payment", "side": "receive"} | _PAYMENT])
        version = live.tick({EUR: 1.01 * quotes[EUR], SOFR: quotes[SOFR] + 0.0007})
        live.post("limits", [{"id": "tight", "book": "rates", "measure": "dv01", "limit": 1}])
        live.post("ticks", [{"key": "FX/RATE/GBP/USD", "value": -1}])
        # From then on every scenario run is on the same market, so its figures stand still.
        eventually(lambda: live.http.get("/api/v1/var").json().get("market_version", 0) >= version, 240)
        yield live


_PAYMENT = {"currency": "EUR", "notional": "1m", "end": "2027-06-15"}


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def screen(browser, live):
    with opened(browser, live.http.base_url, permissions=["clipboard-read"]) as screen:
        yield screen


def cells(row, fields):
    return {label: row[name] for label, name in fields.items()}


def table(rows, **fields):
    """A heading's spaces are written as _."""
    return [cells(row, {label.replace("_", " "): name for label, name in fields.items()}) for row in rows]


def book_row(live, book):
    books = live.get("books")
    return next(row for row in (books["total"], *books["books"]) if row["book"] == book)


def test_the_book_tree_and_the_headline(screen, live):
    def rows():
        books = live.get("books")
        named = [(row["book"].rpartition("/")[2] or "All books", row) for row in (books["total"], *books["books"])]
        return [{"Book": name} | cells(row, FIGURES | OTHER_GREEKS) for name, row in named]

    screen.go(depth="99")
    screen.prints("books", rows)
    tiles = {"P&L today": "pnl", "PV": "pv"} | GREEKS | OTHER_GREEKS
    var = lambda: live.get("var", book="")["books"][0]["var"]  # noqa: E731
    screen.states("#headline", lambda: cells(book_row(live, ""), tiles) | {"VaR 99%": var()})


def test_the_gauges_and_the_alerts(screen, live):
    screen.go()
    (limit,) = [row for row in live.get("limits")["limits"] if row["id"] == "tight"]
    expect(screen[".limit"]).to_have_count(len(live.get("limits")["limits"]))
    expect(screen[".limit.breach"].filter(has_text="tight")).to_contain_text(f"{100 * limit['usage']:,.0f}%")
    eventually(lambda: screen["#alerts .alert"].count() == len(live.get("alerts")["alerts"]))

    screen.go(tab="limits")
    limits = {"Name": "id", "Status": "status", "Used": "usage", "Value": "value", "Warn_at": "warn", "Limit": "limit"}
    screen.prints("limits", lambda: table(live.get("limits")["limits"], **limits))
    alerts = {"Level": "level", "Limit": "limit", "Value": "value", "Line": "threshold"}
    screen.prints("alert-list", lambda: table(live.get("alerts")["alerts"], **alerts))
    changes = live.get("limits/history")["changes"][::-1]
    screen.prints("limit-history", lambda: table(changes, Limit="id", Action="action", By="author"), in_order=True)


def test_each_map_s_numbers_are_in_their_own_rows(screen, live):
    screen.go(tab="risk")

    def totals():
        total = book_row(live, "")
        vegas, inflation = total["vega_by_surface"], [("1bp", "EUHICPXT-YY"), ("1vol", "EUHICPXT-ZC")]
        return {
            "vega": [{"Name": pair, "Total": vegas[pair]} for pair in ("EURUSD", "GBPUSD", "USDJPY") if pair in vegas]
            + [{"Name": "EUHICPXT", "Per": unit, "Total": vegas[name]} for unit, name in inflation],
            "dv01": [{"Name": "GBP-SONIA", "Total": total["dv01_by_currency"]["GBP"]}],
            "inflation": [{"Name": name, "Total": one} for name, one in total["inflation_delta_by_index"].items()],
            "commodity": [{"Name": name, "Total": one} for name, one in total["commodity_delta_by_commodity"].items()],
            "credit": [{"Total": one} for one in total["cs01_by_entity"].values()],
        }

    for name in (wanted := totals()):
        screen.prints(f"{name}-map", lambda name=name: totals()[name], among_others=True)

    def drawn(name):
        risk = live.http.get("/dashboard/risk").json()
        rows = [row for row in risk["maps"][name] if max(map(abs, row["deltas"])) >= 0.5]
        used = [at for at in range(len(risk["buckets"])) if any(abs(row["deltas"][at]) >= 0.5 for row in rows)]
        return [{"Name": row["name"]} | {risk["buckets"][at]: row["deltas"][at] for at in used} for row in rows]

    for name in (*wanted, "basis", "skew", "other"):
        screen.prints(f"{name}-map", lambda name=name: drawn(name), in_order=True)
    largest = lambda: sorted(live.get("ladder", book="")["ladder"], key=lambda row: -abs(row["delta"]))[:20]  # noqa: E731
    screen.prints("ladder", lambda: table(largest(), Quote="quote", Delta="delta", Per="unit"), among_others=True)


def test_a_bucket_leads_to_its_quotes_and_trades_which_add_up_to_it(screen, live):
    screen.go(tab="risk", book="rates")
    screen.cell("dv01-map", "USD-SOFR", "10Y").click()

    deltas = {row["quote"]: row["delta"] for row in live.get("ladder", book="rates")["ladder"]}
    keys = [key for key in deltas if re.fullmatch("IR_SWAP/RATE/USD/SOFR/2D/1D/(8|9|10)Y", key)]
    screen.prints("behind-quotes", lambda: [{"Quote": key, "Share": deltas[key]} for key in keys])
    shares = defaultdict(float)
    for trade in live.get("trades", book="rates/usd")["trades"]:
        for row in live.get(f"trades/{trade['id']}")["ladder"]:
            shares[trade["id"]] += row["delta"] * (row["quote"] in keys)
    felt = [{"Trade": name, "Share": share} for name, share in shares.items() if abs(share) > 1]
    screen.prints("behind-trades", felt.copy, among_others=True)

    screen.cell("behind-trades", felt[0]["Trade"]).click()
    expect(screen["#drawer > .head h2"]).to_have_text(felt[0]["Trade"])
    screen.page.keyboard.press("Escape")
    expect(screen["#drawer > .head h2"]).to_have_text("USD-SOFR 10Y, per 1bp")


def test_a_loss_leads_to_its_pair_and_a_greek_to_its_currencies(screen, live):
    screen.go()
    screen.cell("books", "fx", "P&L").click()
    by_pair = lambda: live.get("pnl/live", book="fx")["books"][0]["fx_by_pair"]  # noqa: E731
    screen.prints("behind-explain", lambda: [{"Part": "EURUSD", "P&L": by_pair()["EURUSD"]}], True)
    losers = lambda: live.get("drivers", book="fx", measure="loss", limit=100)["trades"]  # noqa: E731
    screen.prints("behind-trades", lambda: table(losers(), Trade="id", Loss="value"), in_order=True)
    quotes = lambda: live.get("drivers", book="fx", measure="loss")["quotes"]  # noqa: E731
    fields = {"Quote": "quote", "Delta": "delta", "P&L, first order": "pnl"}
    screen.prints("behind-quotes", lambda: [cells(row, fields) for row in quotes()])

    screen.cell("behind-explain", "EURUSD").click()
    delta = lambda: book_row(live, "fx")["fx_delta_by_currency"]["EUR"]  # noqa: E731
    screen.prints("behind-quotes", lambda: [{"Quote": EUR, "Now": live.get("quotes")["quotes"][EUR]}])
    (printed,) = screen.rows("behind-quotes")
    assert float(printed["P&L"].replace("−", "-").replace(",", "")) == pytest.approx(delta() / 1.01, rel=0.05)

    screen.go()
    screen.cell("books", "rates", "DV01").click()
    by_currency = book_row(live, "rates")["dv01_by_currency"]
    screen.prints("behind-members", lambda: [{"Currency": name, "Share": one} for name, one in by_currency.items()])


def test_slices_sort_filter_and_pivot(screen, live):
    slices = lambda by: live.get("slices", by=by, book="rates")["slices"]  # noqa: E731
    fields = {"Trades": "trades", "Notional": "notional", "P&L month": "pnl_mtd"} | FIGURES
    screen.go(tab="grid", book="rates")
    rows = [{"Counterparty": row["counterparty"] or "(none)"} | cells(row, fields) for row in slices("counterparty")]
    screen.prints("slices", lambda: [*rows, {"Counterparty": "Total"} | cells(book_row(live, "rates"), fields)])

    screen["#slices th"].get_by_text("PV", exact=True).click()
    rows.sort(key=lambda row: -row["PV"])
    screen.prints("slices", lambda: [*rows, {"Counterparty": "Total"}], in_order=True)
    screen.fill({"Filter Slices": f"pv > {rows[2]['PV'] + 1:,.0f}"})
    screen.prints("slices", lambda: [*rows[:2], {"Counterparty": "Total", "PV": rows[0]["PV"] + rows[1]["PV"]}])

    screen.fill({"Filter Slices": "cp0", "Columns": "trader", "Figure": "dv01"})
    across = defaultdict(dict)
    for row in (row for row in slices("counterparty,trader") if row["counterparty"]):
        across[row["counterparty"]] |= {"Counterparty": row["counterparty"], row["trader"]: row["dv01"]}
    screen.prints("slices", lambda: [*across.values(), {"Counterparty": "Total"}])

    screen.cell("slices", "CP01").click()
    listed = live.get("trades", counterparty="CP01", book="rates")["trades"]
    screen.prints("trades", lambda: table(listed, Trade="id", Counterparty="counterparty", PV="pv"))


def test_the_explains_and_the_intraday_chart(screen, live):
    def parts(route):
        (row,) = live.get(route, book="rates")["books"]
        named = {"Carry": "carry", "Rates": "rates", "FX": "fx", "Residual": "residual", "Total": "pnl"}
        members = {"USD": row["rates_by_currency"]["USD"], "EURUSD": row["fx_by_pair"]["EURUSD"]}
        return [{"Part": label, "P&L": value} for label, value in (cells(row, named) | members).items()]

    screen.go(tab="pnl", book="rates")
    screen.prints("explain", lambda: parts("pnl/live"), among_others=True)
    screen.prints("full-explain", parts("pnl").copy, among_others=True)
    eventually(lambda: screen.plotted("intraday"))
    assert screen.plotted("intraday")[2]["y"][-1] == pytest.approx(book_row(live, "rates")["pnl"])
    expect(screen["#full-explain.old"]).to_have_count(0)

    screen.go()
    named = {"Rates": "rates", "FX": "fx", "Residual": "residual", "Total": "pnl"}
    whole = lambda: cells(live.get("pnl/live")["total"], named).items()  # noqa: E731
    screen.prints("explain", lambda: [{"Part": label, "P&L": value} for label, value in whole()], among_others=True)


def test_an_explain_that_has_grown_old_is_dimmed(screen, live):
    screen.page.route("**/api/v1/pnl?*", lambda route: route.fulfill(json=live.get("pnl") | {"age_seconds": 60}))
    screen.go(tab="pnl")
    expect(screen["#full-explain.old .head"]).to_contain_text(re.compile(r"6\d s old"))
    screen.page.unroute("**/api/v1/pnl?*")


def test_the_trade_list_and_a_trade(screen, live):
    screen.go(tab="trades")
    fields = {"Trade": "id", "Book": "book", "PV": "pv"} | GREEKS | OTHER_GREEKS
    screen.prints("trades", lambda: [cells(row, fields) for row in live.trades().values()])
    forward = next(row for row in screen.rows("trades") if re.search(r"\dm EUR/USD", row["Terms"]))
    screen.fill({"Search trades": forward["Terms"]})
    expect(screen["#trades tbody tr"]).to_have_text([re.compile(forward["Trade"])])

    screen.go(trade="BARRIER", tab="system")
    screen.states("#trade-figures", lambda: cells(live.get("trades/BARRIER"), {"PV": "pv"} | GREEKS))
    hedges = {"Hedge": "hedge", "Weight": "weight", "Value": "value", "For_the_move": "move_correction"}
    screen.prints("adjuster", lambda: table(live.get("adjusters/BARRIER")["hedges"], **hedges))
    screen.prints("flows", lambda: table(live.get("cashflows/BARRIER")["flows"], Kind="kind", PV="pv"))
    ladder = lambda: [row for row in live.get("trades/BARRIER")["ladder"] if abs(row["delta"]) > 100]  # noqa: E731
    screen.prints("trade-ladder", lambda: table(ladder(), Quote="quote", Delta="delta"), among_others=True)

    screen.press("Value in every model")
    models = live.get("model-risk/BARRIER")["models"]
    screen.prints("trade-models", lambda: table(models, Model="model", PV="pv", Standard_error="standard_error"))
    full = live.get("adjusters/BARRIER", full=True)["full_revaluation"]["pv"]
    assert len(models) > 3 and models[0]["booked"] and models[0]["pv"] == pytest.approx(full, rel=1e-3)


def test_stresses_var_and_the_ladder_are_never_another_book_s(screen, live):
    screen.go(tab="scenarios", book="rates", underlying="EURUSD")
    stresses = {"Stress": "stress", "P&L": "pnl", "±": "error_estimate"}
    screen.prints("stresses", lambda: [cells(row, stresses) for row in live.get("stresses", book="rates")["stresses"]])
    report = live.get("var", book="rates")
    (row,) = report["books"]
    screen.states("#var", lambda: cells(row, {"VaR 99%": "var", "ES 97.5%": "es", "±": "error_estimate"}))
    expect(screen["#var .banner"]).to_contain_text(f"does not move {len(report['unmoved'])} quotes")
    screen.prints("var", lambda: [{"Scenario": row["worst_date"], "P&L": -row["worst"]}], among_others=True)
    ladder = live.get("spot-vol-ladder", book="rates", underlying="EURUSD")
    labels = [f"{step:+g}%".replace("+0%", "0%").replace("-", "−") for step in ladder["spots"]]
    screen.prints("spot-vol", lambda: [dict(zip(labels, one, strict=True)) for one in ladder["pnl"]], in_order=True)

    held = []
    screen.page.route(re.compile("book=credit"), lambda route: held.append(route))
    screen.go(tab="scenarios", book="credit", underlying="EURUSD")
    expect(screen[".screen table, .screen .facts"]).to_have_count(0)
    assert "VaR" not in screen["#headline"].inner_text()
    screen.page.unroute(re.compile("book=credit"))


def test_a_stress_of_one_s_own_equals_the_desk_s_of_the_same_shifts(screen, live):
    screen.go(tab="scenarios", book="rates")
    screen.fill({"Quotes": "rates:USD", "Shift": "50bp"}, "#own-stress")
    screen.press("Run")
    wanted = next(row for row in live.get("stresses", book="rates")["stresses"] if row["stress"] == "usd-rates-up")
    screen.states("#own-stress", lambda: {"P&L": wanted["pnl"]})

    screen.fill({"Quotes": "ratez"}, "#own-stress")
    expect(screen["#own-stress .facts"]).to_have_count(0)
    screen.press("Run")
    expect(screen["#own-stress .banner"]).to_have_text('item 1: "ratez" names no quote of the market')


def test_xva_by_counterparty_and_a_set_s_profile(screen, live):
    screen.go(tab="xva")
    fields = {"Counterparty": "counterparty", "PV": "pv", "CVA": "cva", "DVA": "dva", "FCA": "fca", "FBA": "fba"}

    def sets():
        rows = live.get("xva")["netting_sets"]
        total = {"Counterparty": "Total", "CVA": sum(row["cva"] for row in rows)}
        return [*table(rows, Peak_PFE="peak_pfe", **fields), total]

    screen.prints("xva", sets)
    screen.cell("xva", "CP02").click()
    own = lambda: live.get("xva", netting_set="CP02")["netting_sets"][0]  # noqa: E731
    screen.prints("profile", lambda: table(own()["profile"][:30], Date="date", EPE="epe", ENE="ene", PFE="pfe"), True)
    assert screen.plotted("profile")[0]["y"] == pytest.approx([row["pfe"] for row in own()["profile"]], rel=1e-3)
    screen.prints("allocation", lambda: table(own()["allocation"], Trade="id", CVA="cva"))
    screen.prints("xva-greeks", lambda: [{"Greek": name, "Of the CVA": one} for name, one in own()["greeks"].items()])

    swap = {"action": "book", "id": "IF", "book": "rates/usd", "type": "swap", "side": "pay", "notional": "100m"}
    swap |= {"index": "USD-SOFR", "start": "spot", "end": "5Y", "rate": "4%", "counterparty": "CP02"}
    screen.go(tab="whatif", ticket=[swap])
    with screen.page.expect_response("**/whatif?*") as response:
        screen.press("What-if")
    answer = response.value.json()
    change = cells(answer["xva"][0]["change"], {name.upper(): name for name in ("cva", "dva", "fca", "fba", "pfe")})
    screen.prints("proposed-xva", lambda: [{"Netting set": "CP02"} | change])
    screen.states("#proposed", lambda: cells(answer["var"], {"Desk VaR": "value", "Incremental VaR": "change"}))


def test_the_market_and_the_service(screen, live):
    screen.go(tab="market")
    quotes, opening = live.get("quotes")["quotes"], live.desk.setup.market.quotes
    spots = [{"Quote": "EUR/USD", "Now": quotes[EUR], "Since open": quotes[EUR] - opening[EUR], "Ticks": ""}]
    screen.prints("spots", lambda: [*spots, {"Quote": "GBP/USD", "Now": quotes["FX/RATE/GBP/USD"]}], among_others=True)
    keys = [key for key in quotes if key.startswith("IR_SWAP/RATE/USD/SOFR")]
    screen.prints(
        "quotes", lambda: [{"Quote": key, "Now": quotes[key], "Since open": 7e-4 * (key == SOFR)} for key in keys], True
    )
    models = [row for row in live.get("models")["models"] if row["quotes"] and not row["name"].startswith("SPOT:")]
    screen.prints("models", lambda: table(models, Model="name", Fit="status"))

    screen.go(tab="system")
    screen.prints(
        "refusals", lambda: table(live.get("refusals")["refusals"], Reason="reason", Key="key", Detail="detail")
    )
    screen.prints("actors", lambda: table(live.get("status")["actors"], Actor="name", Role="role"))
    fixings = [row for row in live.get("fixings")["fixings"] if row["date"] == "2026-06-12"]
    screen.prints("fixings", lambda: table(fixings, Index="index", Date="date", Value="value"), among_others=True)


def test_a_table_leaves_as_numbers_and_its_names_as_text(screen, live):
    def downloaded(label):
        with screen.page.expect_download() as download:
            screen.press(label, "#books")
        return download.value.path().read_bytes()

    screen.go()
    screen.prints("books", lambda: [{"Book": FORMULA}], among_others=True)
    pvs = {row["book"]: row["pv"] for row in live.get("books")["books"] if "exotics" not in row["book"] != "fx"}
    rows = {row["Book"]: row for row in csv.DictReader(io.StringIO(downloaded("CSV").decode("utf-8-sig")))}
    assert {name: float(rows[f"'{name}" if name == FORMULA else name]["PV"]) for name in pvs} == pvs
    sheet = openpyxl.load_workbook(io.BytesIO(downloaded("Excel")))["Books"]
    assert {row[0].value: row[2].value for row in sheet if row[0].value in pvs} == pytest.approx(pvs, rel=1e-14)
    assert {row[0].data_type for row in sheet} == {"s"}

    clipboard = lambda: screen.page.evaluate("navigator.clipboard.readText()")  # noqa: E731
    screen.press("Copy", "#books")
    copied = {row["Book"]: row for row in csv.DictReader(io.StringIO(clipboard()), delimiter="\t")}
    assert float(copied["rates"]["PV"]) == pvs["rates"] and f"'{FORMULA}" in copied
    ends = [screen.cell("books", "rates", heading).element_handle() for heading in ("P&L", "PV")]
    screen.page.evaluate("([a, b]) => getSelection().setBaseAndExtent(a.firstChild, 0, b.firstChild, 2)", ends)
    screen.page.keyboard.press("Control+c")
    assert list(map(float, clipboard().split("\t"))) == [book_row(live, "rates")[name] for name in ("pnl", "pv")]
    screen.page.evaluate("getSelection().removeAllRanges()")


def test_a_link_restores_the_view_and_back_leaves_the_market(screen, browser):
    screen.go(tab="trades", book="rates")
    screen.fill({"Search trades": "sofr"})
    screen.press("By id")
    screen["#trades th"].get_by_text("DV01").click()
    screen.page.wait_for_url(re.compile("q=sofr"))
    screen["#trades tbody td"].first.click()
    title, trades = (
        screen["#drawer > .head h2"].inner_text(),
        [{"Trade": row["Trade"]} for row in screen.rows("trades")],
    )
    with opened(browser, screen.url) as other:
        other.page.goto(screen.page.url)
        expect(other["#drawer > .head h2"]).to_have_text(title)
        other.prints("trades", trades.copy, in_order=True)

    screen.page.get_by_role("link", name="Market").click()
    expect(screen["#model h2"]).to_have_text("USD-SOFR")
    screen.page.go_back()
    expect(screen["#drawer > .head h2"]).to_have_text(title)


def test_the_page_works_by_keyboard_alone(browser, live):
    with opened(browser, live.http.base_url) as screen:
        keyboard = screen.page.keyboard

        def tab_to(selector, key="Tab"):
            expect(screen[selector]).to_be_visible()
            for _ in range(150):
                keyboard.press(key)
                if screen[selector].evaluate("element => element === document.activeElement"):
                    return
            raise AssertionError(f"{key} does not reach {selector}")

        def keys(*names):
            for name in names:
                keyboard.press(name)

        tab_to("#books table")
        keys("ArrowDown", "ArrowDown", "ArrowDown")
        expect(screen["#books .active"]).to_contain_text("commodities")
        keys("Space")
        expect(screen["#books tr:has(.active)"]).to_have_attribute("aria-expanded", "false")
        keys("ArrowDown", "Enter")
        screen.page.wait_for_url(re.compile("book=credit"))
        keys("ArrowRight", "ArrowRight", "Enter")
        expect(screen["#drawer"]).to_be_focused()
        tab_to("#behind-trades table")
        keys("ArrowDown", "Enter")
        expect(screen["#trade-figures"]).to_contain_text("credit/")
        keys("Escape", "Escape")
        expect(screen["#books table"]).to_be_focused()
        tab_to("#dv01-map table")
        tab_to("#books table", "Shift+Tab")

        keys("/")
        tab_to("#trades table")
        keys("Control+End", "Home")
        expect(screen["#trades .active"]).to_have_text(screen.rows("trades")[-1]["Trade"])
        for name in SCREENS[::-1]:
            tab_to(f"nav a[href*='tab={name}']", "Shift+Tab")
            keys("Enter")
            expect(screen[f".screen.{name}"]).to_be_visible()

        screen.go(tab="risk")  # the ladder is too long to be drawn whole
        tab_to("#ladder table")
        keys("Control+End")
        last = int(screen["#ladder table"].get_attribute("aria-rowcount"))
        expect(screen["#ladder tr:has(.active)"]).to_have_attribute("aria-rowindex", str(last))
        expect(screen["#ladder .active"]).to_be_in_viewport()
        assert len(screen.rows("ladder")) < 100 < last


@pytest.mark.parametrize("size", [(1366, 650), (390, 800)])
def test_every_screen_is_accessible_and_fits(browser, live, size):
    viewport = dict(zip(("width", "height"), size, strict=True))
    with opened(browser, live.http.base_url, viewport=viewport) as screen:
        screen.page.evaluate(AXE.read_text())
        behind = {"kind": "measure", "query": {"measure": "dv01"}, "book": "", "where": {}}
        views = [
            *({"tab": name} for name in SCREENS),
            {"tab": "whatif", "trade": "BARRIER"},
            {"tab": "whatif", "behind": behind},
        ]
        for view in views:
            screen.go(**view)
            expect(screen[f".screen.{view['tab']} .panel"].first).to_be_visible()
            expect(screen[".empty"].filter(has_text=re.compile("…$"))).to_have_count(0)
            faults = screen.page.evaluate("axe.run({ resultTypes: ['violations'] })")["violations"]
            serious = [
                (one["id"], one["nodes"][0]["html"][:300]) for one in faults if one["impact"] in ("serious", "critical")
            ]
            assert not serious, view
            assert screen.page.evaluate("document.documentElement.scrollWidth") <= size[0], view
            heights = screen[".chart"].evaluate_all("charts => charts.map((chart) => chart.offsetHeight)")
            assert min(heights, default=120) >= 120, view
