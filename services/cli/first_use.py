"""Tells a new user about the one long wait: numba compiles each kernel when it is first called."""

import os
import sys
from pathlib import Path

_PRIMITIVES = Path(__file__).parents[2] / "pricing" / "primitives"


def announce_compilation() -> None:
    if not _has_compiled_kernels():
        message = "First use: compiling the pricing kernels. This can take a minute or two, and is done only once."
        print(message, file=sys.stderr, flush=True)


def _has_compiled_kernels() -> bool:
    """Every valuation compiles some of the primitives' kernels. This looks where numba would, without importing it."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        cache = Path(chosen)
    elif os.access(_PRIMITIVES, os.W_OK):
        return any(_PRIMITIVES.glob("__pycache__/*.nbi"))
    else:
        cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "numba"
    return any(cache.glob(f"{_PRIMITIVES.name}_*/*.nbi"))
