import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from models import oblong, oblong_with_matrices, sir

import pyhhsir as hh

SMALL = {"runs": 3, "days": 4, "engine": "python"}


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (hh.paper_model(), {"seed": 2**63 - 1}),
        (oblong_with_matrices(), {"method": "jump"}),
        (sir().replace(ages=["Ältere ≥ 65"]), {"method": "ode", "rtol": 1e-6}),
        (sir(), {"noise": np.full((3, 40, 4), 0.1), "on_failure": "keep"}),
        (
            oblong(start_date="2020-03-01", changes=[hh.Change(date="2020-03-03", policy={2: 0})]),
            {"method": "leap", "save_every": 0.5},
        ),
    ],
)
def test_a_result_comes_back_whole_and_can_be_rerun(tmp_path, model, settings):
    result, path = hh.simulate(model, **SMALL, **settings), tmp_path / "result.nc"
    hh.save_result(result, path)
    loaded = hh.load_result(path)
    xr.testing.assert_identical(loaded, result)
    xr.testing.assert_identical(hh.rerun(loaded), result)
    hh.save_result(loaded, path)
    with xr.open_dataset(path) as plain:
        assert plain.hhsir.model == model
        xr.testing.assert_identical(plain.hhsir.peak_time("age"), result.hhsir.peak_time("age"))


def test_a_large_model_fits_in_the_attributes(tmp_path):
    matrix = np.random.default_rng(0).random((180, 180)) / 180
    model = hh.Model(
        ages=range(30),
        household_sizes=range(1, 7),
        population=9,
        recovery_rate=1,
        public_contacts=matrix,
    )
    hh.save_result(hh.simulate(model, method="ode", days=1), tmp_path / "large.nc")
    assert hh.load_result(tmp_path / "large.nc").hhsir.model == model


def test_a_failed_write_leaves_the_old_file(tmp_path, ensemble):
    path = tmp_path / "result.nc"
    hh.save_result(ensemble, path)
    with pytest.raises(TypeError):
        hh.save_result(ensemble.assign_attrs(unwritable={}), path)
    assert list(tmp_path.iterdir()) == [path]
    assert hh.load_result(path).identical(ensemble)


def test_files_that_are_no_results_get_a_clear_error(tmp_path, ensemble):
    path = tmp_path / "result.nc"
    with pytest.raises(hh.InputError, match="no file"):
        hh.load_result(path)
    hh.save_result(ensemble.assign_attrs(format_version=99), path)
    with pytest.raises(hh.InputError, match="Upgrade"):
        hh.load_result(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(hh.InputError, match="cut short"):
        hh.load_result(path)
    xr.Dataset({"x": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(hh.InputError, match="not written by pyhhsir"):
        hh.load_result(path)


def test_the_summary_is_a_tidy_table(tmp_path, ensemble):
    ensemble.hhsir.save_summary(tmp_path / "summary.csv")
    table = pd.read_csv(tmp_path / "summary.csv", dtype={"household_size": str})
    assert not table.duplicated(["quantity", "household_size", "age", "time"]).any()
    row = table.query("quantity == 'prevalence' and household_size == 'all' and time == 17")
    expected = ensemble.hhsir.prevalence("age").sel(time=17).mean("run")
    np.testing.assert_allclose(row.set_index("age")["mean"][list(expected.age.values)], expected)


def test_labels_stay_text_in_spreadsheets(tmp_path):
    ages = ["=1+1", "5-9", "16-29", "über 65"]
    result = hh.simulate(sir().replace(ages=ages), method="ode", days=1)
    result.hhsir.save_summary(tmp_path / "summary.csv")
    written = pd.read_csv(tmp_path / "summary.csv")["age"]
    assert set(written) == {"all", "'=1+1", "'5-9", "16-29", "über 65"}
    result.hhsir.save_summary(tmp_path / "summary.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "summary.xlsx").active["C"][1:]
    assert {(cell.value, cell.data_type) for cell in cells} == {(a, "s") for a in ["all", *ages]}
