"""Starts a private Ray, or attaches to a cluster, without Ray contacting anyone else.

Left alone, Ray's head asks three cloud metadata addresses who its provider is, even with usage statistics
off, unless it finds ~/ray_bootstrap_config.yaml. It also listens on every interface.
"""

import logging
import os
import secrets
import site
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from . import janitor as janitor_script
from .errors import StartError
from .threads import ONE_THREAD

_NO_REPORTS = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:1"}
# A question that is asked again leaves an error unread, which Ray would log with its traceback.
_QUIET = {"RAY_IGNORE_UNHANDLED_ERRORS": "1"}
# Each thread would have heaps of its own, glibc's and Arrow's, whose last tens of megabytes are never given back.
_ONE_HEAP = {"MALLOC_ARENA_MAX": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
# Despite its name, this is what binds Ray to loopback on Linux too. Ray reads it on import.
_LOOPBACK_SWITCH = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
# Ray reads its token once in a process, so a second private Ray must have the first one's.
_TOKEN = secrets.token_hex(32)


def private_environment(home: Path) -> dict[str, str]:
    """The variables for any Ray node that we start, with `home` made into its home folder."""
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    (home / ".ray").mkdir(mode=0o700, exist_ok=True)
    if not (token := home / ".ray" / "auth_token").exists():
        token.touch(mode=0o600)
        token.write_text(_TOKEN)
    # What Python and numba would find through the real home folder must still be found.
    kept = {
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
    }
    # Ray lowers its workers' priority, which would leave ticks little precedence over background work.
    own = {"HOME": str(home), "RAY_AUTH_MODE": "token", "RAY_worker_niceness": "0", _LOOPBACK_SWITCH: "0"}
    # Nor should a task in a process of its own cost an idle worker its life, and the next valuation a cold start.
    own["RAY_idle_worker_killing_time_threshold_ms"] = str(3_600_000)
    return {**own, **kept, **_NO_REPORTS, **_QUIET, **_ONE_HEAP, **ONE_THREAD}


@contextmanager
def embedded_ray(on_start: Callable[[], object] = lambda: None) -> Iterator[None]:
    """`on_start` is called once Ray is imported. From then until it is up, this process mostly waits for others."""
    if "ray" in sys.modules and sys.modules["ray"]._private.ray_constants.ENABLE_RAY_CLUSTER:
        raise StartError(f"Ray is already imported, and would listen beyond loopback. Set {_LOOPBACK_SWITCH}=0 first")
    earlier = set(psutil.Process().children(recursive=True))

    def started() -> list[psutil.Process]:
        return [process for process in psutil.Process().children(recursive=True) if process not in earlier]

    # Ray's socket paths must be short.
    with (
        tempfile.TemporaryDirectory(prefix="rw-", dir="/tmp", ignore_cleanup_errors=True) as home,
        _environment(private_environment(Path(home))),
        ExitStack() as stack,
    ):
        import ray

        on_start()
        try:
            ray.init(
                address="local",
                include_dashboard=False,
                object_store_memory=256 * 2**20,
                logging_level=logging.ERROR,
                _temp_dir=home,
            )
            janitor = [sys.executable, "-P", janitor_script.__file__, home, *(str(one.pid) for one in started())]
            stack.enter_context(subprocess.Popen(janitor, stdin=subprocess.PIPE, start_new_session=True))
            yield
        finally:
            ours = started()
            ray.shutdown()
            for process in ours:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            psutil.wait_procs(ours, timeout=0.5)


@contextmanager
def attached_ray(address: str) -> Iterator[None]:
    """The home folder stays the user's: the cluster's token may be there."""
    if address == "local":
        raise StartError("to start a private Ray, leave --ray out")
    with _environment(_NO_REPORTS | _QUIET):
        import ray

        try:
            for_workers = ONE_THREAD | _ONE_HEAP | _QUIET
            ray.init(address=address, logging_level=logging.ERROR, runtime_env={"env_vars": for_workers})
        except (ConnectionError, ValueError, ray.exceptions.RayError) as error:
            raise StartError(f"cannot attach to Ray at {address}: {error}") from None
        try:
            yield
        finally:
            ray.shutdown()


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
