import os
import shutil
import subprocess
import sys
import textwrap

import pytest

from pyhhsir.engines.julia.installation import find


@pytest.fixture
def no_julia(tmp_path):
    """An environment that leads to no Julia, and in which juliapkg would use an empty folder."""
    kept = {name: value for name, value in os.environ.items() if "JULIA" not in name}
    return kept | {"PATH": "", "PYTHON_JULIAPKG_PROJECT": str(tmp_path / "project")}


@pytest.fixture
def named_julia():
    """An environment in which importing juliacall finds the Julia that is set up, and no other."""
    executable, project = find()
    chosen = {"PYTHON_JULIACALL_EXE": str(executable), "PYTHON_JULIACALL_PROJECT": str(project)}
    return os.environ | chosen


@pytest.fixture
def copied_project(tmp_path):
    """A copy of the project that is set up, where `no_julia` makes juliapkg look."""
    (tmp_path / "project").mkdir()
    for file in find().project.glob("*.toml"):
        shutil.copy(file, tmp_path / "project")
    return tmp_path / "project"


@pytest.fixture
def offline(no_julia):
    """An environment in which juliapkg finds the real Julia and its compiled code, and no more."""
    compiled_code = os.environ.keys() & {"JULIA_DEPOT_PATH", "PYTHON_JULIACALL_SYSIMAGE"}
    chosen = {"PYTHON_JULIAPKG_OFFLINE": "yes", "PYTHON_JULIAPKG_EXE": str(find().executable)}
    return no_julia | {name: os.environ[name] for name in compiled_code} | chosen


@pytest.fixture
def python():
    """Run a new Python, and return it when it has ended."""

    def run(*arguments, env=None, answer="", cwd=None):
        command = [sys.executable, *map(textwrap.dedent, arguments)]
        options = {"capture_output": True, "text": True, "timeout": 900, "check": False}
        return subprocess.run(command, env=env, input=answer, cwd=cwd, **options)

    return run
