"""Install Julia and its packages, or bring a set-up that has gone stale up to date."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import tomli_w

from pyhhsir.engines.julia.installation import (
    Installation,
    depot,
    describe,
    is_named,
    locate,
    managed_project,
    option,
)
from pyhhsir.engines.julia.project import (
    DECLARATION,
    OURS,
    faults_of,
    folder_of,
    manifests_of,
    needed_versions,
    package_folder,
    read_toml,
    shipped,
)
from pyhhsir.errors import JuliaUnavailableError

# juliapkg installs what any package on the path declares, but heeds only the first of each name.
# Empty declarations in front leave out diffeqpy's seven other solvers, and any other pyhhsir.
_HIDDEN = ("diffeqpy", "pyhhsir")
_RESOLVE = """
import sys
try:
    import juliapkg
    sys.path = [sys.argv[1], *sys.path, sys.argv[2]]
    juliapkg.resolve(force=True)
except Exception as error:
    sys.exit(f"juliapkg: {error}")
"""

# Removing a package first also removes any pin or bound that would keep its version.
_ADD = """
import Pkg
wanted = [Pkg.PackageSpec(; name, version) for (name, version) in Iterators.partition(ARGS, 2)]
held = [spec.name for spec in wanted if haskey(Pkg.project().dependencies, spec.name)]
isempty(held) || Pkg.rm(held)
isempty(wanted) || Pkg.add(wanted)
Pkg.instantiate()
"""

_OUR_ENTRY = re.compile(rf"(?<=^\[\[deps\.{OURS}\]\]).*?(?=^\[\[|\Z)", re.M | re.S)

_NOT_INSTALLED = (
    "could not be installed; the cause is above. Check the network and the free disk space, and "
    "run `pyhhsir julia install` again."
)


def is_offline() -> bool:
    """Tell whether juliapkg has been told to download nothing."""
    return option("juliapkg", "offline") == "yes"


def downloads(force: bool) -> bool:
    """Tell whether `install` may download anything."""
    return not is_offline() and (force or not is_named() or bool(_to_add(locate().project)))


def plan(force: bool) -> str:
    """Say what `install` will do."""
    project = locate().project if is_named() else managed_project()
    if is_offline():
        return (
            "PYTHON_JULIAPKG_OFFLINE is set, so nothing is downloaded. Julia must be installed, "
            f"and the project {project} must hold StochasticDiffEq and PythonCall."
        )
    if not downloads(force):
        return f"Nothing is downloaded. {OURS} in the project {project} is set to this pyhhsir's."
    if is_named():
        added = " and ".join(" ".join(package) for package in _to_add(project).items())
        return (
            f"This changes your Julia project {project}. Julia's package manager downloads "
            f"{added or 'what it misses'}, from pkg.julialang.org, to {depot()}."
        )
    return (
        "This downloads, through juliapkg:\n"
        "  - Julia, from julialang.org, unless a version that suits is installed. It goes to\n"
        f"    {project / 'pyjuliapkg' / 'install'}, or to juliaup if you have that.\n"
        "  - Julia's package registry, StochasticDiffEq and PythonCall, from pkg.julialang.org.\n"
        f"    They go to {depot()}.\n"
        "Allow for some gigabytes of disk, and for ten minutes or more while Julia compiles them."
    )


def install(force: bool) -> None:
    """Install, with the package managers' own account of their progress on the terminal."""
    # This comes first, since Julia's package manager stops at a package whose folder is gone.
    _point_at_our_package(locate().project if is_named() else managed_project())
    if not is_named():
        _resolve()
    found = locate()
    if is_offline():
        _require_complete(found.project)
    elif is_named() and downloads(force):
        _add(found, _to_add(found.project))


def _to_add(project: Path) -> dict[str, str]:
    names = {name for fault in faults_of(project) for name in fault.packages}
    return {name: version for name, version in needed_versions().items() if name in names}


def _point_at_our_package(project: Path) -> None:
    """Do what `Pkg.develop` would, which needs a registry. The solver needs all that ours does."""
    ours = shipped()
    facts = {"deps": sorted(ours["deps"]), "path": str(package_folder())}
    entry = facts | {name: ours[name] for name in ("uuid", "version")}
    for file in manifests_of(project):
        if read_toml(file).get("deps", {}).get(OURS, [entry]) != [entry]:
            # Only our entry is rewritten, since Julia cannot load every form of the same TOML.
            text, lines = file.read_text(encoding="utf-8"), tomli_w.dumps(entry)
            draft = file.with_suffix(".draft")
            draft.write_text(f"\n{lines}\n".join(_OUR_ENTRY.split(text)), encoding="utf-8")
            draft.replace(file)


def _resolve() -> None:
    # In a new process, juliapkg reads its settings afresh and looks only at installed packages.
    environment = _environment()
    for key, value in sys._xoptions.items():
        if key.startswith("juliapkg-"):
            environment[f"PYTHON_{key}".upper().replace("-", "_")] = str(value)
    # juliapkg refuses a relative project, and takes an empty first depot for the current folder.
    if option("juliapkg", "project"):
        environment["PYTHON_JULIAPKG_PROJECT"] = str(managed_project())
    if depots := os.getenv("JULIA_DEPOT_PATH"):
        environment["JULIA_DEPOT_PATH"] = os.pathsep.join([str(depot()), depots])
    with tempfile.TemporaryDirectory() as front:
        for name in _HIDDEN:
            Path(front, name).mkdir()
            Path(front, name, DECLARATION.name).write_text("{}")
        command = [sys.executable, "-P", "-c", _RESOLVE, front, str(DECLARATION.parent)]
        if subprocess.run(command, env=environment, check=False).returncode:
            raise JuliaUnavailableError(
                f"Julia {_NOT_INSTALLED} To use a Julia of your own, set PYTHON_JULIACALL_EXE and "
                "PYTHON_JULIACALL_PROJECT."
            )


def _add(found: Installation, packages: dict[str, str]) -> None:
    files = {file: file.read_bytes() for file in folder_of(found.project).glob("*.toml")}
    julia = [str(found.executable), f"--project={found.project}", "--startup-file=no"]
    command = [*julia, "-e", _ADD, *(word for package in packages.items() for word in package)]
    try:
        if subprocess.run(command, env=_environment(), check=False).returncode:
            raise JuliaUnavailableError(
                f"Julia's packages {_NOT_INSTALLED} Your project is as it was."
            )
    except BaseException:
        for file, content in files.items():
            file.write_bytes(content)
        raise


def _require_complete(project: Path) -> None:
    if faults := faults_of(project):
        raise JuliaUnavailableError(
            f"{describe(project, faults)} That cannot be mended while PYTHON_JULIAPKG_OFFLINE is "
            "set. Unset it and run `pyhhsir julia install` again, or bring a project that suits. "
            "Another way to match PythonCall is to install the juliacall of its version with pip."
        )


def _environment() -> dict[str, str]:
    return {"JULIA_CONDAPKG_BACKEND": "Null", **os.environ}
