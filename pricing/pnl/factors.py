"""Which kind of market move a quote belongs to."""

FACTORS = ("rates", "fx", "equity", "vol")


def factor_of(key: str) -> str:
    """Inflation, basis and forward points count as rates; correlations as vol."""
    kind = key.partition("/")[0]
    if kind in ("SWAPTION", "CORRELATION") or kind.endswith(("_OPTION", "CAPFLOOR")):
        return "vol"
    if kind.startswith("EQUITY"):
        return "equity"
    return "fx" if kind == "FX" else "rates"
