"""What a desk knows of a curve's short end and of a currency's smiles, beyond their quotes."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from ...market_data.conventions.tables import Table

CmsModel = Literal["replication", "hagan"]


class StepSettings(Table):
    """`meetings` are the first days of new policy rates. `turns` are spreads on the rate for one business day."""

    meetings: tuple[date, ...] = ()
    turns: dict[date, Annotated[float, Field(ge=-0.25, le=0.25)]] = Field(default_factory=dict)


class SabrSettings(Table):
    """With `backbone`, a cube's greeks hold SABR's parameters as the forward moves, and not its quotes."""

    beta: Annotated[float, Field(ge=0, le=1)]
    shift: Annotated[float, Field(ge=0, le=0.25)] = 0.0
    backbone: bool = True
