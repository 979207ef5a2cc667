"""An FxKIKOBarrierOption, as the two knock-outs that make it up."""

from ..elements import Node
from ..rows import NOTES, Row, cells, opposite
from .asset_trades import BARRIERS, vanilla, watched_since
from .path_trades import level_of

SECOND_ID = "{}/not-in"


def knock_out(data: Node) -> Row:
    """The option as if it were knocked in already. It bears the premium."""
    (direction, level), _ = _barriers(data)
    note = f"an FxKIKOBarrierOption is booked as two knock-outs, ID and {SECOND_ID}: add their figures"
    barrier = cells(barrier_type=f"{direction}_out", barrier=level)
    return vanilla(data) | watched_since(data) | barrier | {NOTES: note.format("ID")}


def not_knocked_in(data: Node) -> Row:
    """The opposite, which either barrier ends."""
    levels = dict(both := _barriers(data))
    if len(levels) == 2:
        barrier = cells(barrier_type="double_out", lower_barrier=levels["down"], upper_barrier=levels["up"])
    else:
        direction, level = min(both) if "up" in levels else max(both)
        barrier = cells(barrier_type=f"{direction}_out", barrier=level)
    option = {name: cell for name, cell in vanilla(data).items() if name != "fees"}
    return opposite(option) | watched_since(data) | barrier


def _barriers(data: Node) -> list[tuple[str, float]]:
    """The direction and the level of the knock-out, and then of the knock-in."""
    found = {}
    for one in (listed := data.all("Barriers/BarrierData")):
        one["Style"].only("American")
        if one["Rebate"].number(0.0):
            one["Rebate"].refuse()
        direction, knocks = one["Type"].choice(BARRIERS).split("_")
        found[knocks] = direction, level_of(one)
    if not len(listed) == len(found) == 2:
        data["Barriers"].fail("it needs one knock-in and one knock-out")
    return [found["out"], found["in"]]
