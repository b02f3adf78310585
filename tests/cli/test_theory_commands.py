import pandas as pd
import pytest
from models import sir

import pyhhsir as hh
from pyhhsir.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as ending:
            main(list(map(str, arguments)))
        assert ending.value.code == status
        return "".join(capsys.readouterr())

    return run


def save_couples(**parameters):
    couples = sir(alpha=0.3, beta=0.1, household_mixing="housemates").replace(household_sizes=[2])
    hh.save_scenario(couples.replace(household_transmission_rate=0.1, **parameters), "couples.toml")


def test_r0_prints_the_theory_of_housemates(command):
    save_couples(immune=500, waning_rate=1e-9)
    printed = command("r0", "couples.toml", "--secondary-attack-rate", 0.2)
    for line in ("R0 = 1.7182", "nobody immune it is 3.4365", "R* = 1.8750", "at home: 50.0%"):
        assert line in printed
    assert "household_transmission_rate = 0.025" in printed
    assert "Final size: not given. With waning_rate" in printed
    assert "concerns single homes" in command("r0", "--secondary-attack-rate", 0.2, status=2)


def test_fit_households_gives_risks_a_rate_and_files(command, write):
    save_couples()
    rows = ["a,2,0,81", "a,2,1,9", "a,2,2,10", "b,2,0,5", "b,2,1,5"]
    table = write("\n".join(["town,susceptibles,infected,households", *rows]))
    assert "--select town=a" in command("fit-households", table)
    flags = ["--scenario", "couples.toml", "--period", 2, "-o", "risks.csv", "--plot", "fit.png"]
    printed = command("fit-households", table, "--select", "town=a", *flags)
    assert "household_size_exponent = 1: household_transmission_rate = 0.1 (" in printed
    assert list(pd.read_csv("risks.csv")["estimate"]) == pytest.approx([0.1, 0.5], abs=1e-5)
    assert table.with_name("fit.png").stat().st_size > 5000
