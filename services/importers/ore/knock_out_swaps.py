"""Swaps that end when their index fixes beyond a barrier."""

from ....market_data.dates.days import date_of
from ....market_data.problems import InputError
from ....pricing.products.leg_terms import OBSERVATION_COLUMNS
from ..elements import Node
from ..rows import Row, as_swap, cells, rate
from .legs import read_leg

_KINDS = {"UpAndOut": "up_out", "DownAndOut": "down_out"}


def knock_out_swap(data: Node) -> Row:
    barrier = data["BarrierData"]
    legs = [row for leg in data.all("LegData") for row in read_leg(leg)]
    try:
        swap = as_swap(legs)
    except InputError as error:
        data["LegData"].fail(f"under a barrier, {error}")
    if odd := OBSERVATION_COLUMNS.intersection(swap):
        data["LegData"].refuse(f"a barrier on a leg with {min(odd)}")
    if len(levels := barrier.all("Levels/Level")) != 1:
        barrier["Levels"].refuse("anything but one level")
    barrier["Style"].only("European")
    return swap | cells(
        type="knock_out_swap",
        barrier=rate((levels[0]["Value"] or levels[0]).number()),
        barrier_type=barrier["Type"].choice(_KINDS),
        barrier_start=date_of(data["BarrierStartDate"].day()),
    )
