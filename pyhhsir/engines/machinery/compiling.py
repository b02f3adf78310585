"""How the engine's functions are compiled and cached."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

# Without reference counts, which would dominate the inner loops. So compiled code cannot allocate:
# its caller passes the work space.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}

# numba's cache notices a change to the file of a cached function, but not to the files of the
# functions that it calls. A digest of all of them, in the function's name, covers those too.
_SOURCES = sorted(Path(__file__).parents[1].rglob("*.py"))
_DIGEST = hashlib.sha256(b"".join(file.read_bytes() for file in _SOURCES)).hexdigest()[:8]


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(function, nogil=True, cache=True, **_OPTIONS)
    except RuntimeError:
        # Neither the package's folder nor the user's cache folder can be written.
        return numba.njit(function, nogil=True, **_OPTIONS)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call."""
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(function, **options)


class _CompilationNotice(event.Listener):
    """Explain the pause, once, when a kernel is not found in the cache."""

    shown = False

    def on_start(self, compilation: event.Event) -> None:
        if not self.shown and compilation.data["dispatcher"].__qualname__.endswith(_DIGEST):
            self.shown = True
            logging.getLogger("pyhhsir").warning(
                "pyhhsir is compiling its engine for this machine, which takes some seconds. "
                "The result is cached for later runs."
            )

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
