"""Find the Julia that has been set up, by reading files alone.

juliacall and juliapkg are not asked: the first starts Julia when imported, and the second
downloads what it misses.
"""

import json
import os
import shutil
import sys
from pathlib import Path
from typing import Any, NamedTuple

from pyhhsir.engines.julia.project import OURS, Fault, faults_of, faults_of_record, needed_versions
from pyhhsir.errors import JuliaUnavailableError, warn

_VARIABLES = "PYTHON_JULIACALL_EXE and PYTHON_JULIACALL_PROJECT"
_INSTALL = 'Run `pyhhsir julia install` once, or use engine="python", which needs no Julia.'

_warned_of: set[str] = set()


class StaleSetUpError(JuliaUnavailableError):
    """Julia has been set up, but something has been upgraded or moved since."""


class Installation(NamedTuple):
    """A Julia, and a project that holds the solver."""

    executable: Path
    project: Path


def is_set_up(*, warn_if_stale: bool = False) -> bool:
    """Tell whether the Julia engine has what it needs. Nothing is started or downloaded."""
    try:
        find()
    except StaleSetUpError as error:
        if warn_if_stale and str(error) not in _warned_of:
            _warned_of.add(str(error))
            warn(f"The Python engine runs instead of Julia. {error}", RuntimeWarning)
        return False
    except JuliaUnavailableError:
        return False
    return True


def find() -> Installation:
    """Return the Julia that juliacall's variables name, or else the one that juliapkg manages."""
    found = locate()
    faults = faults_of(found.project) or ([] if is_named() else faults_of_record(_record()))
    if faults:
        kind = StaleSetUpError if all(fault.stale for fault in faults) else JuliaUnavailableError
        raise kind(f"{describe(found.project, faults)} {_INSTALL}{_by_hand(found, faults)}")
    return found


def locate() -> Installation:
    """Return the Julia and the project that `find` looks at, whatever the project holds."""
    return _named() if is_named() else _managed()


def describe(project: Path, faults: list[Fault]) -> str:
    """Say what is wrong with a project."""
    return f"The Julia project {project} {'; it '.join(fault.cause for fault in faults)}."


def is_named() -> bool:
    """Tell whether the user has chosen a Julia or a project through juliacall's variables."""
    return bool(option("juliacall", "exe") or option("juliacall", "project"))


def option(package: str, name: str) -> str | None:
    """Read a setting of juliacall or juliapkg, from `python -X` or else from the environment."""
    value = sys._xoptions.get(f"{package}-{name}")
    return value if isinstance(value, str) else os.getenv(f"PYTHON_{package}_{name}".upper())


def depot() -> Path:
    """Return the folder in which Julia keeps packages and compiled code."""
    first = os.getenv("JULIA_DEPOT_PATH", "").split(os.pathsep)[0]
    return Path(first or "~/.julia").expanduser().absolute()


def managed_project() -> Path:
    """Return the project that juliapkg keeps for this Python, by juliapkg's own rules."""
    if chosen := option("juliapkg", "project"):
        return Path(chosen).absolute()
    prefix = sys.prefix if sys.prefix != sys.base_prefix else os.getenv("CONDA_PREFIX")
    return Path(prefix, "julia_env") if prefix else depot() / "environments" / "pyjuliapkg"


def _named() -> Installation:
    name, project = option("juliacall", "exe"), option("juliacall", "project")
    instead = "or unset both and run `pyhhsir julia install`."
    if not (name and project):
        raise JuliaUnavailableError(f"Only one of {_VARIABLES} is set. Set both, {instead}")
    executable = shutil.which(name)
    if executable is None:
        raise JuliaUnavailableError(
            f"PYTHON_JULIACALL_EXE is {name}, which is not a program. Correct {_VARIABLES}, "
            + instead
        )
    return Installation(Path(executable).absolute(), Path(project).absolute())


def _managed() -> Installation:
    executable = _record().get("executable")
    if not isinstance(executable, str):
        raise JuliaUnavailableError(f"Julia has not been set up. {_INSTALL}")
    found = shutil.which(executable)
    if found is None:
        raise StaleSetUpError(f"Julia is no longer at {executable}. {_INSTALL}")
    return Installation(Path(found).absolute(), managed_project())


def _record() -> dict[str, Any]:
    # juliapkg writes this file last, so an interrupted installation has none.
    try:
        return dict(json.loads((managed_project() / "pyjuliapkg" / "meta.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _by_hand(found: Installation, faults: list[Fault]) -> str:
    """Tell how to mend a project of the user's own without our command."""
    if not is_named() or all(fault.packages == (OURS,) for fault in faults):
        return ""
    packages = " ".join(f"{name}@{version}" for name, version in needed_versions().items())
    return (
        f" To change the project yourself, start `{found.executable} --project={found.project}` "
        f"and enter `] add {packages}`. It is chosen by {_VARIABLES}."
    )
