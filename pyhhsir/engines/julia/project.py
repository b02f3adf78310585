"""Hold a Julia project against what this pyhhsir and this juliacall need, by its files alone."""

import functools
import hashlib
import json
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from pyhhsir.errors import JuliaUnavailableError

OURS = "HouseholdSIR"
SOLVER = "StochasticDiffEq"
DECLARATION = Path(__file__).resolve().parents[2] / "juliapkg.json"


class Fault(NamedTuple):
    """What keeps a project from serving the engine."""

    cause: str  # follows "The Julia project ..."
    packages: tuple[str, ...]  # those that mend it
    stale: bool  # whether they are there, but no longer suit


def package_folder() -> Path:
    """Return the folder of our Julia package, which differs between a wheel and a checkout."""
    return Path(DECLARATION.parent, _declared(OURS)["path"]).resolve()


def shipped() -> dict[str, Any]:
    """Return the Project.toml of our Julia package."""
    return read_toml(package_folder() / "Project.toml")


def needed_versions() -> dict[str, str]:
    """Return the packages that a project must hold, each with the start of its version."""
    from importlib.metadata import PackageNotFoundError, version

    try:
        return {SOLVER: _declared(SOLVER)["version"], "PythonCall": version("juliacall")}
    except PackageNotFoundError:
        raise JuliaUnavailableError("juliacall is missing. Run `pip install juliacall`.") from None


def folder_of(project: Path) -> Path:
    """Return the folder of a project, which Julia also lets one name by its file."""
    return project.parent if project.suffix == ".toml" else project


def manifests_of(project: Path) -> list[Path]:
    """Return a project's manifests. There may be one for each version of Julia."""
    return sorted(folder_of(project).glob("*Manifest*.toml"))


def faults_of(project: Path) -> list[Fault]:
    """Return all that is wrong with a project, which is nothing if any of its manifests suits."""
    folder, needed = folder_of(project), needed_versions()
    declared = read_toml(folder / "JuliaProject.toml") or read_toml(folder / "Project.toml")
    if not declared:
        return [Fault("has no Project.toml", tuple(needed), False)]
    manifests = {file: read_toml(file).get("deps", {}) for file in manifests_of(project)}
    wrong = min(
        (_outdated(*manifest, needed) for manifest in manifests.items()), key=len, default=[]
    )
    if missing := sorted(name for name in needed if name not in declared.get("deps", {})):
        return [Fault(f"lacks {' and '.join(missing)}", tuple(missing), False), *wrong]
    if not any(SOLVER in entries for entries in manifests.values()):
        return [Fault("has not installed its packages", tuple(needed), False)]
    return wrong


def faults_of_record(record: dict[str, Any]) -> list[Fault]:
    """Return what juliapkg's record of its last work shows to have changed in pyhhsir since."""
    files = {Path(name): facts for name, facts in record.get("deps_files", {}).items()}
    ours = [facts for file, facts in files.items() if file.resolve() == DECLARATION]
    others = [file.parent for file in files if file.parent.name == DECLARATION.parent.name]
    digest = hashlib.sha256(DECLARATION.read_bytes()).hexdigest()
    if ours and ours[0].get("hash_sha256", digest) != digest:
        return [Fault("was set up for another release of pyhhsir", (), True)]
    if others and not ours:
        return [Fault(f"was set up for the pyhhsir in {others[0]}", (), True)]
    return []


def read_toml(file: Path) -> dict[str, Any]:
    """Return what a file holds, or nothing if it cannot be read. The result must not be changed."""
    try:
        return _parsed(file.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


# Every call of `simulate` looks at the manifest, which is long.
_parsed = functools.lru_cache(maxsize=16)(tomllib.loads)


def _declared(package: str) -> dict[str, str]:
    return dict(json.loads(DECLARATION.read_bytes())["packages"][package])


def _outdated(manifest: Path, entries: dict[str, Any], needed: dict[str, str]) -> list[Fault]:
    faults = []
    for name, version in needed.items():
        held = entries.get(name, [{}])[0].get("version", version)
        if not f"{held}.".startswith(f"{version}."):
            asker = "pyhhsir" if name == SOLVER else "juliacall"
            faults.append(Fault(f"has {name} {held}, but {asker} needs {version}", (name,), True))
    # A project that does not hold our package gets it from where pyhhsir is.
    for entry in entries.get(OURS, []):
        folder, version = (
            Path(manifest.parent, entry.get("path", "")).resolve(),
            shipped()["version"],
        )
        if entry.get("version") != version:
            cause = f"has {OURS} {entry.get('version')}, but this pyhhsir needs {version}"
            faults.append(Fault(cause, (OURS,), True))
        elif folder != package_folder():
            cause = f"has {OURS} from {folder}, but this pyhhsir's is in {package_folder()}"
            faults.append(Fault(cause, (OURS,), True))
    return faults
