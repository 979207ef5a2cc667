"""How processes share few cores."""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

Result = TypeVar("Result")

# Our matrices are small, and threaded BLAS only makes actors fight.
# These take effect only if set before NumPy is imported.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def at_low_priority(work: Callable[[], Result]) -> Result:
    """On a thread of its own: priority cannot be raised again, and Ray may later give this process to an actor."""

    def run() -> Result:
        if sys.platform == "linux":  # elsewhere a priority is the whole process's
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), 19)
        return work()

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(run).result()
