"""Each kind of tick on the sample desk, against a tick on twenty swaps, where there is little to do but pass it on."""

import tempfile
import time
from pathlib import Path

from riskwire.services.sample.desk import write_sample_desk

from ..figures import Bound, Report
from ..outside_client import latencies
from ..service_process import service
from ..swap_book import draw_swaps, write_desk
from ..tick_kinds import CURVE, EVERYTHING, WHOLE_CURVE, ticks_by_kind
from ..turns import Rounds, median_ratio, tails, tick_latencies

_SWAPS, _PEER = 20, "twenty swaps"
_PER_SECOND, _BROAD_PER_SECOND = 15, 8  # slow enough that no tick waits for the one before
_WARM_UP = 3


def measure(quick: bool) -> Report:
    trades, rounds, count = (200, 1, 20) if quick else (2_000, 3, 40)
    ticks = ticks_by_kind(rounds * count)
    found: dict[str, Rounds] = {name: [] for name in (_PEER, *ticks)}
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        write_sample_desk(Path(first), trades)
        with service(first) as desk, service(*write_desk(Path(second), draw_swaps(_SWAPS))) as swaps:
            while any(row["value"] is None for row in desk.get("limits")["limits"]):
                time.sleep(0.2)
            for number in range(rounds):
                found[_PEER].append(tick_latencies(swaps, count, _PER_SECOND))
                for kind, own in ticks.items():
                    pace = _BROAD_PER_SECOND if kind in (EVERYTHING, WHOLE_CURVE) else _PER_SECOND
                    found[kind].append(latencies(desk.redis_url, "riskwire", own[number::rounds], pace, _WARM_UP))
            desk.require_priced(trades)
            swaps.require_priced(_SWAPS)
    ratios = {kind: median_ratio(found[kind], found[_PEER]) for kind in ticks}
    return Report(
        f"{rounds * count} ticks of each kind on {trades:,} sample trades, with their limits, scenarios and rebasing",
        [],
        tails(found) | {f"{kind}: median, over that of {_PEER}": ratio for kind, ratio in ratios.items()},
        [Bound(f"the dollar curve tick's median, over that of {_PEER}", ratios[CURVE], 4)],
    )
