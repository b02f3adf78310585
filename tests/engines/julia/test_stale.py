"""Set-ups that an upgrade or a move has left behind. Only files are read, so Julia never starts."""

import hashlib
import json
import os
import sys
import tomllib
import warnings
from importlib.metadata import version

import pytest
import tomli_w

import pyhhsir as hh
from pyhhsir.cli import main
from pyhhsir.engines import julia
from pyhhsir.engines.julia import installer
from pyhhsir.engines.julia.project import DECLARATION, package_folder, shipped

CURRENT = {
    "HouseholdSIR": {"version": shipped()["version"], "path": str(package_folder())},
    "PythonCall": {"version": version("juliacall")},
    "StochasticDiffEq": {"version": "7.1.4"},
}
DIGEST = hashlib.sha256(DECLARATION.read_bytes()).hexdigest()
STALE = {
    "juliacall upgraded": ("PythonCall", {"version": "0.9.3"}, "PythonCall 0.9.3, but juliacall"),
    "pyhhsir upgraded": ("HouseholdSIR", {"version": "0.1.0"}, "HouseholdSIR 0.1.0, but this"),
    "pyhhsir moved": ("HouseholdSIR", {"path": "elsewhere"}, "elsewhere, but this pyhhsir's is in"),
}


@pytest.fixture(params=["managed", "named"])
def set_up(request, tmp_path, monkeypatch):
    """Write a current set-up but for some changes, with any program in Julia's place."""
    for name in [name for name in os.environ if "JULIA" in name]:
        monkeypatch.delenv(name)
    if request.param == "named":
        monkeypatch.setenv("PYTHON_JULIACALL_EXE", sys.executable)
        monkeypatch.setenv("PYTHON_JULIACALL_PROJECT", str(tmp_path))
    monkeypatch.setenv("PYTHON_JULIAPKG_PROJECT", str(tmp_path))

    def write(package="PythonCall", changes=(), **record):
        entries = CURRENT | {package: CURRENT[package] | dict(changes)}
        blocks = [f"[[deps.{name}]]\n{tomli_w.dumps(entry)}" for name, entry in entries.items()]
        (tmp_path / "Manifest.toml").write_text("\n".join(blocks))
        (tmp_path / "Project.toml").write_text(tomli_w.dumps({"deps": dict.fromkeys(entries, "")}))
        files = {str(DECLARATION): {"hash_sha256": DIGEST}}
        record = {"executable": sys.executable, "deps_files": files} | record
        (tmp_path / "pyjuliapkg").mkdir(exist_ok=True)
        (tmp_path / "pyjuliapkg" / "meta.json").write_text(json.dumps(record))

    return write


managed = pytest.mark.parametrize("set_up", ["managed"], indirect=True)
named = pytest.mark.parametrize("set_up", ["named"], indirect=True)


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(["julia", *arguments])
    return ended.value.code, "".join(capsys.readouterr())


def assert_is_stale(model, cause, capsys):
    with warnings.catch_warnings(record=True, action="always") as caught:
        engines = [hh.simulate(model, runs=1, days=1).attrs["engine"] for _ in range(2)]
    assert engines == ["python"] * 2
    (warning,) = (str(each.message) for each in caught if "Julia" in str(each.message))
    with pytest.raises(hh.JuliaUnavailableError) as error:
        hh.simulate(model, runs=1, days=1, engine="julia")
    status, said = command(capsys, "status")
    assert status == 1
    for message in warning, str(error.value), said:
        assert cause in message
        assert "`pyhhsir julia install`" in message


@pytest.mark.parametrize("case", STALE)
def test_auto_warns_once_and_the_others_say_what_to_run(set_up, case, paper, capsys):
    set_up()
    assert julia.is_set_up()
    package, changes, cause = STALE[case]
    set_up(package, changes)
    assert_is_stale(paper, cause, capsys)


@managed
@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ({"deps_files": {str(DECLARATION): {"hash_sha256": "0"}}}, "another release of pyhhsir"),
        ({"deps_files": {"/old/pyhhsir/juliapkg.json": {}}}, "set up for the pyhhsir in"),
        ({"executable": "/old/julia"}, "no longer at /old/julia"),
    ],
)
def test_juliapkgs_record_shows_it_too(set_up, record, cause, paper, capsys):
    set_up(**record)
    assert_is_stale(paper, cause, capsys)


def test_a_project_that_serves_another_program_gets_no_warning(set_up, tmp_path):
    set_up("PythonCall", {"version": "0.9.3"})
    (tmp_path / "Project.toml").write_text('[deps]\nPythonCall = ""')
    with warnings.catch_warnings(action="error"):
        assert not julia.is_set_up(warn_if_stale=True)


def test_install_asks_before_it_downloads_a_repair(set_up, python, tmp_path):
    set_up("PythonCall", {"version": "0.9.3"})
    before = (tmp_path / "Manifest.toml").read_bytes()
    # Should consent be skipped, juliapkg stops at this missing Julia before it downloads anything.
    env = os.environ | {"PYTHON_JULIAPKG_EXE": str(tmp_path / "julia")}
    ended = python("-m", "pyhhsir", "julia", "install", env=env, answer="n\n")
    assert ended.returncode == 2
    assert "PythonCall" in ended.stdout
    assert (tmp_path / "Manifest.toml").read_bytes() == before


@named
@pytest.mark.parametrize("case", ["pyhhsir upgraded", "pyhhsir moved"])
def test_our_own_package_is_repaired_without_a_download(set_up, case, tmp_path):
    set_up(*STALE[case][:2])
    assert not installer.downloads(force=False)
    installer.install(force=False)
    assert julia.is_set_up()
    entries = tomllib.loads((tmp_path / "Manifest.toml").read_text())["deps"]
    assert entries["PythonCall"] == [CURRENT["PythonCall"]]


@named
def test_offline_it_says_what_cannot_be_repaired(set_up, monkeypatch, capsys):
    set_up("PythonCall", {"version": "0.9.3"})
    monkeypatch.setenv("PYTHON_JULIAPKG_OFFLINE", "yes")
    status, said = command(capsys, "install")
    assert status == 1
    assert "cannot be mended while PYTHON_JULIAPKG_OFFLINE is set" in said
