import pytest

import pyhhsir as hh

TOWN = """format_version = 1
[model]
population = "people.csv"
recovery_rate = 0.2
[[changes]]
day = 5
policy = 0.5
[run]
days = 50
runs = 7
"""
VARIANT = """format_version = 2
base = "../town.toml"
[model]
transmission_rate = 0.4
[[changes]]
day = 9
policy = 1.0
[run]
runs = 3
"""


def test_a_scenario_builds_on_another_with_its_own_files(tmp_path):
    (tmp_path / "people.csv").write_text("age,1,2\nyoung,0,40\nold,30,60\n")
    (tmp_path / "town.toml").write_text(TOWN)
    (variant := tmp_path / "variants" / "open.toml").parent.mkdir()
    variant.write_text(VARIANT)
    town = hh.load_scenario(tmp_path / "town.toml")
    changes = [*town.changes, hh.Change(day=9, policy=1.0)]
    assert hh.load_scenario(variant) == town.replace(transmission_rate=0.4, changes=changes)
    assert hh.load_settings(variant) == {"days": 50, "runs": 3}


@pytest.mark.parametrize(
    ("base", "message"),
    [("a.toml", "leads back"), ("b.toml", "leads back"), ("papr", "there is no")],
)
def test_a_base_that_leads_nowhere_is_refused(base, message, tmp_path):
    (tmp_path / "a.toml").write_text(f'format_version = 2\nbase = "{base}"\n')
    (tmp_path / "b.toml").write_text('format_version = 2\nbase = "a.toml"\n')
    with pytest.raises(hh.InputError, match=message):
        hh.load_scenario(tmp_path / "a.toml")
