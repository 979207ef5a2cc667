import pytest
from rich.console import Console

from riskwire.services.cli.tables import books_table, trades_table

LINEAR = {"pv": -123456789, "dv01": 2345678, "fx_delta": 3456789, "gamma": -4567.8, "theta": 56789}
LINEAR |= {"vega": 0.0, "equity_delta": 0.0, "book": "rates", "trades": 1234, "failed": 0, "stale": 0}
OPTIONS = LINEAR | {"vega": 6789012, "equity_delta": -7890123, "book": "equity derivatives"}


def shown(table, width=200):
    out = Console(width=width, color_system=None)
    with out.capture() as captured:
        out.print(table)
    return captured.get()


def test_vega_and_equity_delta_are_shown_only_to_a_desk_that_has_them():
    plain = shown(books_table(LINEAR, [LINEAR]))
    assert "Theta" in plain and "Vega" not in plain and "Eq delta" not in plain
    # The total's own vega is zero here, as when two books hedge each other.
    for table in (books_table(LINEAR, [OPTIONS]), trades_table([OPTIONS | {"id": "A", "status": "ok"}])):
        assert {"Vega", "6,789,012", "-7,890,123"} <= set(shown(table).split())


@pytest.mark.parametrize("width", [40, 60, 80])
def test_a_narrow_terminal_loses_whole_columns_and_never_digits(width):
    table = books_table(LINEAR, [OPTIONS | {"failed": 2}])
    narrow, wide = shown(table, width), shown(table)
    figures = {word for word in narrow.split() if word.lstrip("-")[:1].isdigit()}
    assert "-123,456,789" in figures and figures <= set(wide.split())
    assert "Widen" in narrow and "Widen" not in wide
