"""Background threads, and how processes share few cores."""

import ctypes
import gc
import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import islice
from typing import TypeVar

Result = TypeVar("Result")

_log = logging.getLogger(__name__)

# Beside a busy process, work at this niceness gets a tenth of a core. At 19 it would get a seventieth, and starve.
LOW_PRIORITY = 10

_JOIN_SECONDS = 3.0
_TURN_SECONDS, _LONGEST_YIELD_SECONDS = 1e-4, 0.05
_givers: list[float] = []  # the interval that each found, so that the last to leave puts the first back
_givers_lock = threading.Lock()

# Our matrices are small, and threaded BLAS only makes actors fight.
# These take effect only if set before NumPy is imported.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def cores() -> int:
    """Those that this process may run on."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def lower_priority() -> None:
    """Of this thread, for good."""
    if sys.platform == "linux":  # elsewhere a priority is the whole process's
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), LOW_PRIORITY)


def at_low_priority(work: Callable[[], Result]) -> Result:
    """On a thread of its own: priority cannot be raised again, and Ray may later give this process to an actor."""

    def run() -> Result:
        lower_priority()
        return work()

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(run).result()


@contextmanager
def giving_way() -> Iterator[None]:
    """For long work on a thread beside a stage's, which would else wait 5 ms each time it needs the interpreter."""
    with _givers_lock:
        _givers.append(sys.getswitchinterval())
        sys.setswitchinterval(_TURN_SECONDS)
    try:
        yield
    finally:
        with _givers_lock:
            sys.setswitchinterval(_givers.pop())


class Turns:
    """Lets a reader work under a stage's lock a little at a time, while the stage itself has no use for it."""

    def __init__(self, lock: "threading.RLock") -> None:
        self._lock, self._is_free = lock, threading.Event()
        self._is_free.set()

    @contextmanager
    def first(self) -> Iterator[None]:
        """The stage's own turn."""
        self._is_free.clear()
        try:
            with self._lock:
                yield
        finally:
            self._is_free.set()

    def taken(self, items: Iterator[Result]) -> list[Result]:
        """Each item is worked out in a turn of its own."""
        found: list[Result] = []
        with giving_way():
            while True:
                self._is_free.wait(_LONGEST_YIELD_SECONDS)
                with self._lock:
                    if not (item := list(islice(items, 1))):
                        return found
                found += item


def collect_all() -> None:
    """After a stage has replaced what it loaded. That was frozen, so that collections would not walk it."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()


def release_memory() -> None:
    """Gives back to the system what loading has freed, which the allocators would keep for ever."""
    import pyarrow  # most of this module's users start sooner without

    gc.collect()
    pyarrow.default_memory_pool().release_unused()
    trim_heap()


def trim_heap() -> None:
    """The part of that which takes only milliseconds."""
    if trim := sys.platform == "linux" and getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


@contextmanager
def repeated(task: Callable[[], object], seconds: float, name: str) -> Iterator[None]:
    """Runs a task in the background, with that pause between runs. A failure is logged once, and it is run again."""
    stop = threading.Event()

    def keep_on() -> None:
        last_failure = ""
        while not stop.wait(seconds):
            try:
                task()
                last_failure = ""
            except Exception as error:
                if (failure := type(error).__name__) != last_failure:
                    _log.warning("The %s failed, and will try again: %s: %s", name, failure, error)
                last_failure = failure

    thread = threading.Thread(target=keep_on, name=name, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(_JOIN_SECONDS)
