"""What happens without a usable Julia. Every case is a new Python with a scrubbed environment."""

import json
import sys

import pytest

SIMULATE = """
    import sys
    import pyhhsir as hh
    from pyhhsir.engines import julia

    print(julia.is_set_up(), hh.simulate(hh.paper_model(), runs=1, days=1).attrs["engine"])
    for asked in {"engine": "julia"}, {"adaptive": True}, {"engine": "julia", "chunks": 1}:
        try:
            hh.simulate(hh.paper_model(), runs=1, days=1, **asked)
        except hh.JuliaUnavailableError as error:
            print(error)
    print(sys.modules.keys() & {"juliacall", "juliapkg", "diffeqpy"})
"""
BOTH = '[deps]\nPythonCall = "a"\nStochasticDiffEq = "b"\n'


def manifest(version):
    return (
        f'[[deps.StochasticDiffEq]]\ndeps = ["A"]\nversion = "{version}"\n\n'
        '[[deps.StochasticDiffEqCore]]\nversion = "7.0.0"\n'
    )


@pytest.fixture
def status(python, no_julia):
    """The error of `pyhhsir julia status`, with some variables added."""

    def run(**variables):
        ended = python("-m", "pyhhsir", "julia", "status", env=no_julia | variables)
        assert ended.returncode == 1
        assert ended.stderr.startswith("error: ")
        return ended.stderr

    return run


def test_auto_takes_python_and_julia_is_refused_with_the_command(python, no_julia, tmp_path):
    first, *errors, imported = python("-c", SIMULATE, env=no_julia).stdout.splitlines()
    assert first == "False python"
    assert ["`pyhhsir julia install`" in error for error in errors] == [True] * 3
    assert imported == "set()"
    assert not list(tmp_path.iterdir())


def test_asking_whether_julia_is_set_up_loads_nothing_heavy(python, no_julia):
    program = """
        import sys
        from pyhhsir.engines import julia
        print(julia.is_set_up(), sys.modules.keys() & {"numba", "numpy", "juliapkg"})
    """
    assert python("-c", program, env=no_julia).stdout == "False set()\n"


def test_the_managed_project_is_where_juliapkg_puts_it(python, no_julia):
    program = """
        import os, sys
        from juliapkg.state import STATE, reset_state
        from pyhhsir.engines.julia.installation import managed_project

        def compare():
            reset_state()
            print(str(managed_project()) == STATE["project"])

        compare()
        del os.environ["PYTHON_JULIAPKG_PROJECT"]
        sys.prefix = os.path.abspath("venv")
        compare()
        sys.prefix, os.environ["CONDA_PREFIX"] = sys.base_prefix, os.path.abspath("conda")
        compare()
        del os.environ["CONDA_PREFIX"]
        compare()
        os.environ["JULIA_DEPOT_PATH"] = os.pathsep.join(["first", "second"])
        compare()
    """
    assert python("-c", program, env=no_julia).stdout.split() == ["True"] * 5


def test_status_names_the_command_to_run(status):
    assert "Julia has not been set up. Run `pyhhsir julia install`" in status()


def test_one_of_juliacalls_variables_is_not_enough(status, tmp_path):
    assert "Only one of" in status(PYTHON_JULIACALL_PROJECT=str(tmp_path))


def test_a_named_julia_must_exist(status, tmp_path):
    error = status(PYTHON_JULIACALL_EXE="no-julia", PYTHON_JULIACALL_PROJECT=str(tmp_path))
    assert "no-julia, which is not a program" in error


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "has no Project.toml"),
        ({"Project.toml": '[deps]\nPythonCall = "a"'}, "lacks StochasticDiffEq."),
        ({"Project.toml": BOTH}, "has not installed its packages"),
        ({"Project.toml": BOTH, "Manifest.toml": manifest("6.70.0")}, "StochasticDiffEq 6.70.0"),
    ],
)
def test_a_named_project_must_hold_the_solver(status, tmp_path, files, cause):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    error = status(PYTHON_JULIACALL_EXE=sys.executable, PYTHON_JULIACALL_PROJECT=str(tmp_path))
    assert cause in error
    assert "`pyhhsir julia install`" in error
    assert "add StochasticDiffEq@7 PythonCall@0." in error


def test_a_program_that_is_not_julia_does_not_start(status, tmp_path):
    (tmp_path / "Project.toml").write_text(BOTH)
    (tmp_path / "Manifest.toml").write_text(manifest("7.1.4"))
    error = status(PYTHON_JULIACALL_EXE=sys.executable, PYTHON_JULIACALL_PROJECT=str(tmp_path))
    assert "did not start" in error
    assert "Its exit status was 1. It said:" in error


@pytest.mark.parametrize(
    ("record", "cause"),
    [(json.dumps({"executable": "gone"}), "no longer at gone"), ("{", "has not been set up")],
)
def test_a_broken_installation_asks_for_another(status, tmp_path, record, cause):
    folder = tmp_path / "project" / "pyjuliapkg"
    folder.mkdir(parents=True)
    (folder / "meta.json").write_text(record)
    assert f"{cause}. Run `pyhhsir julia install`" in status()


@pytest.mark.parametrize("answer", ["n\n", ""], ids=["no", "no terminal"])
def test_install_says_what_it_downloads_and_waits_for_consent(python, no_julia, tmp_path, answer):
    # Should consent be skipped, juliapkg stops at this missing Julia before it downloads anything.
    env = no_julia | {"PYTHON_JULIAPKG_EXE": str(tmp_path / "julia")}
    ended = python("-m", "pyhhsir", "julia", "install", env=env, answer=answer)
    assert ended.returncode == 2
    assert all(word in ended.stdout for word in ("julialang.org", "StochasticDiffEq", "gigabytes"))
    assert "--yes" in ended.stderr
    assert not list(tmp_path.iterdir())


def test_a_failed_install_says_why(python, no_julia):
    env = no_julia | {"PYTHON_JULIAPKG_OFFLINE": "yes"}
    ended = python("-m", "pyhhsir", "julia", "install", env=env)
    assert ended.returncode == 1
    assert "could not find Julia" in ended.stderr
    assert "Traceback" not in ended.stderr
