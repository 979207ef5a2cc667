"""Starts the stages as Ray actors, and puts questions to them. Ray must be running."""

import time
from typing import Any

import ray

from ..infra.errors import StartError, UnavailableError
from .aggregator import Aggregator
from .analyst import Analyst
from .host import StageHost
from .model_stage import ModelStage
from .rebaser import Rebaser
from .sequencer import Sequencer
from .shard import Shard
from .stage import Stage
from .wiring import Wiring

_PATIENCE_SECONDS = 15.0


class Pipeline:
    def __init__(self, wiring: Wiring) -> None:
        self.shards = [f"pricer-{number}" for number in range(wiring.shards)]
        plan: dict[str, tuple[type[Stage], tuple[int, ...]]] = {
            "sequencer": (Sequencer, ()),
            "models": (ModelStage, ()),
            **{name: (Shard, (number,)) for number, name in enumerate(self.shards)},
            "aggregator": (Aggregator, ()),
        }
        # The actors wait on Redis most of the time. Reserving a core each would keep them off a small machine.
        actor: Any = ray.remote(StageHost)
        actor = actor.options(num_cpus=0, max_restarts=-1, max_concurrency=4)
        self.roles = {name: stage.role for name, (stage, _) in plan.items()}
        self._actors = {name: actor.remote(stage, wiring, *extra) for name, (stage, extra) in plan.items()}
        shards = {name: self._actors[name] for name in self.shards}
        self.roles["rebaser"], self._actors["rebaser"] = Rebaser.role, actor.remote(Rebaser, wiring, shards)
        analyst = actor.remote(Analyst, wiring, self._actors["sequencer"], list(shards.values()))
        self.roles["analyst"], self._actors["analyst"] = Analyst.role, analyst

    def stop(self) -> None:
        for actor in self._actors.values():
            ray.kill(actor)

    def ask(self, name: str, question: str, *arguments: Any, patience: float = _PATIENCE_SECONDS) -> Any:
        """Waits for a stage that is restarting or catching up. Questions change nothing, so they can be repeated."""
        deadline = time.monotonic() + patience
        while True:
            try:
                answer = self._actors[name].ask.remote(question, *arguments)
                return ray.get(answer, timeout=max(deadline - time.monotonic(), 0.1))
            except (TimeoutError, ray.exceptions.RayActorError):
                if time.monotonic() > deadline:
                    raise UnavailableError(f"{name} is restarting or catching up") from None
                time.sleep(0.02)

    def gather(self, method: str, timeout: float = 2.0) -> dict[str, Any]:
        """A host method's answer from each actor that gives one in time."""
        pending = {name: getattr(actor, method).remote() for name, actor in self._actors.items()}
        ready, _ = ray.wait(list(pending.values()), num_returns=len(pending), timeout=timeout)
        answers = {}
        for name, answer in pending.items():
            try:
                if answer in ready:
                    answers[name] = ray.get(answer)
            except ray.exceptions.ActorDiedError as error:
                if error.actor_init_failed:
                    raise StartError(f"{name} could not start: {error}") from None
            except ray.exceptions.RayActorError:
                continue
        return answers
