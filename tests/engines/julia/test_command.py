import json
import os
import re

import pytest
import tomli_w

from pyhhsir.engines.julia.project import manifests_of, shipped

pytestmark = pytest.mark.julia


def test_status_tells_what_was_found_and_honours_the_thread_count(python, named_julia):
    env = named_julia | {"PYTHON_JULIACALL_THREADS": "3"}
    ended = python("-m", "pyhhsir", "julia", "status", env=env)
    assert ended.returncode == 0, ended.stderr
    assert env["PYTHON_JULIACALL_PROJECT"] in ended.stdout
    assert re.search(r"Julia +1\..*\nStochasticDiffEq +7\..*\nthreads +3\n.*works", ended.stdout)


def test_an_offline_install_is_found_afterwards(python, offline, copied_project):
    env = offline | {"PYTHON_JULIAPKG_PROJECT": copied_project.name}
    ask = "from pyhhsir.engines import julia; print(julia.is_set_up())"
    assert python("-c", ask, env=env, cwd=copied_project.parent).stdout == "False\n"

    ended = python("-m", "pyhhsir", "julia", "install", env=env, cwd=copied_project.parent)
    assert ended.returncode == 0, ended.stderr
    assert re.search(r"found through +juliapkg\n(.*\n)*The Julia engine works", ended.stdout)
    assert python("-c", ask, env=offline).stdout == "True\n"
    record = json.loads((copied_project / "pyjuliapkg" / "meta.json").read_text())
    asked = {package["name"] for package in record["pkgs"]}
    assert asked - {"OpenSSL_jll"} == {"HouseholdSIR", "PythonCall", "StochasticDiffEq"}


def test_install_repairs_the_set_up_of_an_earlier_release(python, offline, copied_project):
    for file in manifests_of(copied_project):
        others = re.sub(r"\[\[deps\.HouseholdSIR\]\]\n(.+\n)*", "", file.read_text())
        earlier = {"uuid": shipped()["uuid"], "version": "0.1.0", "path": "gone", "deps": []}
        file.write_text(f"{others}\n[[deps.HouseholdSIR]]\n{tomli_w.dumps(earlier)}")
    (copied_project / "pyjuliapkg").mkdir()
    record = {"executable": offline["PYTHON_JULIAPKG_EXE"]}
    (copied_project / "pyjuliapkg" / "meta.json").write_text(json.dumps(record))
    ended = python("-m", "pyhhsir", "julia", "status", env=offline)
    assert "has HouseholdSIR 0.1.0" in ended.stderr

    ended = python("-m", "pyhhsir", "julia", "install", env=offline)
    assert ended.returncode == 0, ended.stderr
    assert "The Julia engine works" in ended.stdout


def test_a_depot_path_that_starts_with_a_colon_means_the_users_depot(python, offline, tmp_path):
    program = """
        import sys
        from pyhhsir.engines.julia import installation, installer

        # As in a Python outside any virtual environment, here and in the one that runs juliapkg.
        sys.prefix = sys.base_prefix
        installer._RESOLVE = "import sys; sys.prefix = sys.base_prefix" + installer._RESOLVE
        installer._resolve()
        print(installation.locate().project)
    """
    unset = ("PYTHON_JULIAPKG_PROJECT", "CONDA_PREFIX")
    env = {name: value for name, value in offline.items() if name not in unset}
    env |= {"HOME": str(tmp_path), "USERPROFILE": str(tmp_path)}
    env |= {"JULIA_DEPOT_PATH": f"{os.pathsep}{tmp_path / 'later'}"}
    ended = python("-c", program, env=env, cwd=tmp_path)
    assert ended.returncode == 0, ended.stderr
    assert ended.stdout.splitlines()[-1] == str(tmp_path / ".julia/environments/pyjuliapkg")
    assert not (tmp_path / "environments").exists()
