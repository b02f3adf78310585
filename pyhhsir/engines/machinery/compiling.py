"""How the engine's functions are compiled and cached."""

import functools
import hashlib
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

# Without reference counts, which would dominate the inner loops. So compiled code cannot allocate:
# its caller passes the work space.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(rb"^from (pyhhsir\.engines[\w.]*) import (\w*)", re.MULTILINE)
_MARK = "_of_sources_"


@functools.cache
def _digest(module: str) -> str:
    """Digest the source of a module, and of the engines' modules that it imports, to any depth."""
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        file = _ROOT.joinpath(*name.split(".")).with_suffix(".py")
        if name not in sources and file.is_file():
            sources[name] = file.read_bytes()
            for parent, child in _IMPORT.findall(sources[name]):
                waiting += [parent.decode(), f"{parent.decode()}.{child.decode()}"]
    return hashlib.sha256(b"".join(sources.values())).hexdigest()[:8]


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    # numba's cache notices a change to the file of a cached function, but not to the files of the
    # functions that it calls. A digest of those, in the function's name, covers them too.
    function.__qualname__ += _MARK + _digest(function.__module__)
    try:
        return numba.njit(function, nogil=True, cache=True, **_OPTIONS)
    except RuntimeError:
        # Neither the package's folder nor the user's cache folder can be written.
        return numba.njit(function, nogil=True, **_OPTIONS)


def entry_point(function: Any) -> Callable[..., Any]:
    """Wrap a kernel whose arguments will always have the types of its first call.

    It then takes them on trust. Finding the types of a model's tables outlasts a short call.
    """
    compiled = None

    def run(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            signature = tuple(map(numba.typeof, arguments))
            function.compile(signature)
            if signature not in function.overloads:
                # Processes that cache other models at the same moment can mix up numba's files.
                function.recompile()
            compiled = function.compile(signature)
        return compiled(*arguments)

    return run


@functools.cache
def entry_point_for(function: Any, constant: object) -> Callable[..., Any]:
    """Return one `entry_point` for all calls with a constant, which decides the other types."""
    return entry_point(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call."""
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(function, **options)


class _CompilationNotice(event.Listener):
    """Explain the pause, once, when a kernel is not found in the cache."""

    shown = False

    def on_start(self, compilation: event.Event) -> None:
        if not self.shown and _MARK in compilation.data["dispatcher"].__qualname__:
            self.shown = True
            logging.getLogger("pyhhsir").warning(
                "pyhhsir is compiling its engine for this machine, which takes some seconds. "
                "The result is cached for later runs."
            )

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
