"""The latency floor: a tick passed through three Ray actors that do nothing with it."""

from collections.abc import Mapping

import redis

from riskwire.infra.embedded_redis import embedded_redis
from riskwire.infra.ray_runtime import embedded_ray

from .outside_client import latencies


def floor_latencies(ticks: list[Mapping[str, float]], per_second: float) -> list[float]:
    class Hop:
        def pass_on(self, url: str, source: str, target: str) -> None:
            client, cursor = redis.Redis.from_url(url, protocol=2, socket_timeout=None), "0"
            while True:
                cursor, fields = client.xread({source: cursor}, block=0)[0][1][-1]
                client.xadd(target, {"last_tick": fields.get(b"last_tick", cursor)})

    with embedded_redis() as url, embedded_ray():
        import ray

        streams = ["floor:ticks", "floor:first", "floor:second", "floor:risk"]
        hops = [ray.remote(num_cpus=0)(Hop).remote() for _ in range(3)]
        for place, hop in enumerate(hops):
            hop.pass_on.remote(url, *streams[place : place + 2])
        with redis.Redis.from_url(url, protocol=2, socket_timeout=None) as client:
            client.xadd(streams[0], {"key": "", "value": 0})
            client.xread({streams[-1]: "0"}, block=0)
        return latencies(url, "floor", ticks, per_second)
