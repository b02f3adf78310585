import json
import os
import subprocess
import tomllib
import zipfile
from pathlib import Path

import pytest

from pyhhsir.engines.julia.installation import find
from pyhhsir.engines.julia.project import package_folder

ROOT = Path(__file__).parents[3]


def assert_declares_our_package(declaration):
    declared = json.loads(declaration.read_text())["packages"]["HouseholdSIR"]
    folder = declaration.parent / declared["path"]
    assert tomllib.loads((folder / "Project.toml").read_text())["uuid"] == declared["uuid"]
    sources = {file.name for file in (folder / "src").iterdir()}
    assert sources == {file.name for file in (ROOT / "julia" / "src").iterdir()}


def test_juliapkg_finds_the_package_in_a_checkout():
    assert_declares_our_package(ROOT / "pyhhsir" / "juliapkg.json")


def test_juliapkg_finds_the_package_in_a_wheel(tmp_path):
    builders = pytest.importorskip("hatchling.builders.wheel")
    (wheel,) = builders.WheelBuilder(str(ROOT)).build(directory=tmp_path, versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
        assert archive.namelist().count("pyhhsir/juliapkg.json") == 1
    assert_declares_our_package(tmp_path / "site" / "pyhhsir" / "juliapkg.json")
    assert not (tmp_path / "site" / "julia").exists()


@pytest.mark.julia
def test_the_julia_packages_own_tests_pass():
    executable, project = find()
    # Pkg.test would resolve a new environment, which needs a registry.
    path = os.pathsep.join([str(project), "@stdlib", str(package_folder())])
    tests = package_folder() / "test" / "runtests.jl"
    ended = subprocess.run(
        [executable, f"--project={project}", "--threads=2", "--startup-file=no", tests],
        env=os.environ | {"JULIA_LOAD_PATH": path},
        capture_output=True,
        text=True,
        check=False,
    )
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert "Test Summary" in ended.stdout


@pytest.mark.julia
def test_another_release_of_the_package_in_the_project_is_refused(python, named_julia, tmp_path):
    # The worker is told that a later release is the one shipped, while ours comes first.
    (tmp_path / "Project.toml").write_text('version = "99.0.0"')
    path = os.pathsep.join(["@", "@stdlib", str(package_folder())])
    worker = ROOT / "pyhhsir" / "engines" / "julia" / "worker.py"
    ended = python("-P", str(worker), str(tmp_path), env=named_julia | {"JULIA_LOAD_PATH": path})
    assert ended.returncode == 1
    assert "but this pyhhsir needs 99.0.0" in ended.stderr
