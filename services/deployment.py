"""What a service runs on: a port, Redis and Ray. It loads no pricing code, so Ray can start while that does."""

import re
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import redis

from ..infra.addresses import is_loopback
from ..infra.embedded_redis import embedded_redis
from ..infra.errors import StartError
from ..infra.ray_runtime import attached_ray, embedded_ray
from ..infra.streams import connect, without_secrets
from .http.server import listen, require_tls_files
from .users import User


@dataclass(frozen=True, slots=True)
class Deployment:
    """What is not named is embedded."""

    redis: str | None = field(default=None, repr=False)
    ray: str | None = None
    shards: int = 1
    state: Path | None = None
    prefix: str = "riskwire"
    host: str = "127.0.0.1"
    port: int = 0
    token: str | None = field(default=None, repr=False)
    record: Path | None = None
    webhook: str | None = field(default=None, repr=False)
    audit_seconds: float = 600.0
    reader_token: str | None = field(default=None, repr=False)
    autoscales: bool = False
    compact: bool = False
    history: Path | None = None
    users: tuple[User, ...] = ()
    tls_cert: Path | None = None
    tls_key: Path | None = None
    model_actors: int = 1
    is_standby: bool = False
    cache: Path | None = None


@contextmanager
def provisioned(
    deployment: Deployment, on_ray_start: Callable[[], object] = lambda: None
) -> Iterator[tuple[str, socket.socket]]:
    """Yields the address of Redis and the API's socket, with Ray running."""
    has_writers = bool(deployment.token or deployment.users)
    if not is_loopback(deployment.host) and not has_writers:
        raise StartError(f"listening on {deployment.host} needs a token: set RISKWIRE_TOKEN, or give --users")
    if deployment.reader_token and (not has_writers or deployment.token == deployment.reader_token):
        raise StartError("RISKWIRE_READER_TOKEN needs a RISKWIRE_TOKEN for writers, and the two must differ")
    if deployment.tls_cert:
        require_tls_files(deployment.tls_cert, deployment.tls_key)
    elif deployment.tls_key:
        raise StartError("--tls-key needs its certificate: give --tls-cert")
    if deployment.autoscales and not deployment.ray:
        raise StartError("--autoscaling is for a cluster of your own: name it with --ray")
    if deployment.is_standby and not deployment.redis:
        raise StartError("--standby watches the Redis of another service: name it with --redis")
    if deployment.redis and deployment.state:
        raise StartError("--state is where the embedded Redis keeps its data. With --redis, that server keeps it")
    if deployment.webhook and not _is_web_address(deployment.webhook):
        raise StartError("the webhook must be an http:// or https:// address, with any port from 1 to 65535")
    with ExitStack() as stack:
        listener = stack.enter_context(listen(deployment.host, deployment.port))
        redis_url = deployment.redis or stack.enter_context(embedded_redis(deployment.state))
        _require_redis(redis_url)
        stack.enter_context(attached_ray(deployment.ray) if deployment.ray else embedded_ray(on_ray_start))
        yield redis_url, listener


def _is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return bool(re.fullmatch(r"https?://\S+", url) and parts.port != 0 and (parts.hostname or "").encode("idna"))
    except ValueError:
        return False


def _require_redis(url: str) -> None:
    """Before Ray, which takes seconds to start."""
    try:
        with connect(url) as client:
            client.ping()
    except (redis.RedisError, ValueError) as error:
        raise StartError(f"cannot use Redis at {without_secrets(url)}: {error}") from None
