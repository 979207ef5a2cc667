"""Starts the stages as Ray actors. Ray must be running."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import groupby
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ..infra.code_version import code_version
from ..infra.errors import StartError
from .host import StageHost, in_pieces
from .peers import ACTOR_ERRORS
from .stages.aggregator import Aggregator
from .stages.analyst import Analyst
from .stages.model_stage import ModelStage
from .stages.rebaser import Rebaser
from .stages.sequencer import Sequencer
from .stages.shard import Shard
from .stages.stage import Stage
from .state.shares import Sharding
from .tasks.background import UNLOGGED
from .wiring import Wiring, model_stage

HEALTH = "health"  # a concurrency group

_SHARD_SLOT = "riskwire_shard"  # a Ray resource: how many shards a node has room for
_ON_TICKS: dict[str, type[Stage]] = {"sequencer": Sequencer, "models": ModelStage, "aggregator": Aggregator}
_BESIDE_TICKS: dict[str, type[Stage]] = {"rebaser": Rebaser, "analyst": Analyst}


class Pipeline:
    """`actors` are by stage."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        # Questions that wait for a stage may take every thread, so those about its health have their own.
        options: dict[str, Any] = {"concurrency_groups": {HEALTH: 2}, **UNLOGGED}
        self._host: Any = ray.remote(**options)(StageHost)
        self._starts: dict[str, Callable[[], None]] = {}
        self.actors: dict[str, Any] = {}
        self.roles: dict[str, str] = {}

    def start_shards(self, sharding: Sharding) -> None:
        """A whole new set, which prices beside any other until the versions name it."""
        slot = {_SHARD_SLOT: 1} if self._wiring.autoscales else {}
        for number, name in enumerate(sharding.names):
            self._start({name: Shard}, number, sharding, scheduling_strategy="SPREAD", resources=slot)

    def start_others(self, with_background: bool = True) -> None:
        """Those that are not running yet.

        On the service's own node: they end with the service anyway, and so no other node's loss takes them. Further
        model actors are there to use other nodes.
        """
        wanted = _ON_TICKS | _BESIDE_TICKS if with_background else _ON_TICKS
        for _, names in groupby([name for name in wanted if name not in self.actors], self._wiring.actor_of):
            here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=True)
            self._start({name: wanted[name] for name in names}, scheduling_strategy=here)
        for part in range(1, self._wiring.parts.count):
            if (name := model_stage(part)) not in self.actors:
                self._start({name: ModelStage}, part, scheduling_strategy="SPREAD")

    def start_xva(self) -> None:
        if "xva" not in self.actors:
            from .stages.xva import XvaStage  # a desk that has none need not load the simulation

            self._start({"xva": XvaStage}, scheduling_strategy="SPREAD")

    def stop(self, names: Iterable[str] | None = None) -> None:
        for name in list(self.actors if names is None else names):
            del self.roles[name], self._starts[name]
            ray.kill(self.actors.pop(name))

    def replace(self, name: str) -> None:
        """The actor that runs this stage. The new one does not wait for the old to end, which may take long."""
        ray.kill(self.actors[name])
        self._starts[name]()

    def gather(self, method: str, timeout: float) -> dict[str, Any]:
        """A host method's answer for each stage that gives one in time."""
        pending = {
            name: getattr(actor, method).options(concurrency_group=HEALTH).remote(name)
            for name, actor in list(self.actors.items())
        }
        ready, _ = ray.wait(list(pending.values()), num_returns=len(pending), timeout=timeout) if pending else ([], [])
        answers = {}
        for name, answer in pending.items():
            try:
                if answer in ready:
                    answers[name] = ray.get(answer)
            except ray.exceptions.ActorDiedError as error:
                if error.actor_init_failed:
                    raise StartError(f"{name} could not start: {str(error).strip().splitlines()[-1]}") from None
            except ACTOR_ERRORS:
                continue
        return answers

    def _start(self, stages: Mapping[str, type[Stage]], *arguments: Any, **placing: Any) -> None:
        """One actor for all of them."""
        # The actors wait on Redis most of the time. Reserving a core each would keep them off a small machine.
        options = {"num_cpus": 0, "max_restarts": -1, "max_concurrency": 6 * len(stages), **placing}
        host = self._host.options(name=self._wiring.actor_of(next(iter(stages))), **options)
        pieces = in_pieces([partial(stage, self._wiring, *arguments) for stage in stages.values()])
        actor = host.remote(code_version(), *pieces)
        for name, stage in stages.items():
            self.actors[name], self.roles[name] = actor, stage.role
            self._starts[name] = partial(self._start, stages, *arguments, **placing)
