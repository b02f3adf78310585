"""Random chains of everyday xarray operations, against NumPy on the untouched arrays."""

import dataclasses
import pickle

import numpy as np
import pytest
import xarray as xr
from literal import Literal
from models import oblong, states

import pyhhsir as hh

pytestmark = pytest.mark.filterwarnings("ignore::pyhhsir.AccuracyWarning")

DIMS = ("scenario", "run", "time", "household_size", "age")
MODELS = {
    "slow": oblong(start_date="2024-02-20", transmission_rate=0.3),
    "fast": oblong(start_date="2024-02-20", policy=1, infected_households=[100, 200, 900]),
}
PEOPLE = oblong().population.values
RISK = np.array([0.01, 0.2])


@pytest.fixture(scope="module")
def whole():
    settings = {"runs": 4, "days": 33, "save_every": 2, "seed": 1, "engine": "python"}
    return hh.compare(MODELS, risk={"young": 0.01, "old": 0.2}, **settings)


@pytest.fixture(scope="module")
def transmission(whole):
    """The effective R and the force at home in each (scenario, run, time)."""
    found = np.empty((2, *whole.h_s.shape[:3]))
    for number, (name, model) in enumerate(MODELS.items()):
        equations, paths = Literal(model), states(whole.sel(scenario=name))
        for index in np.ndindex(paths.shape[:2]):
            y = paths[index]
            m = (y[13::2] * equations.H / (1 - y[13::2]))[equations.size] / equations.NH.clip(1)
            rates = equations.alpha * y[:12:2, None] * (equations.Cp + m[:, None] * equations.Ch)
            found[0][number][index] = abs(np.linalg.eigvals(rates / equations.beta)).max()
            found[1][number][index] = equations.forces(y)[1] @ equations.N / equations.N.sum()
    return found


@dataclasses.dataclass
class Chain:
    """A result, and the positions in the whole one of what it still shows."""

    ds: xr.Dataset
    whole: xr.Dataset
    random: np.random.Generator
    kept: dict

    def dim(self, axis):
        return "date" if axis == "time" and "date" in self.ds.dims else axis

    def labels(self, axis, positions):
        is_dates = axis == "time" and self.ds[self.dim(axis)].dtype.kind == "M"
        return self.whole["date" if is_dates else axis].values[positions]

    def pick(self):
        """Choose an axis, and some of what is left of it, in any order."""
        axis = self.random.choice([*DIMS[1:], "time"])
        left = self.kept[axis]
        size = self.random.integers(min(4 if axis == "time" else 1, len(left)), len(left) + 1)
        chosen = self.random.choice(left, size, replace=False)
        self.kept[axis] = np.sort(chosen)
        return self.dim(axis), self.labels(axis, chosen)


def select(c):
    dim, labels = c.pick()
    return c.ds.sel({dim: labels})


def mask(c):
    dim, labels = c.pick()
    return c.ds.where(c.ds[dim].isin(labels), drop=c.random.random() < 0.3)


def reverse(c):
    return c.ds.isel({c.dim(c.random.choice(DIMS)): slice(None, None, -1)})


def transpose(c):
    return c.ds.transpose(*c.random.permutation(list(c.ds.dims)).tolist())


def swap_to_dates(c):
    plain = "time" in c.ds.dims and c.ds.time.dtype.kind == "f"
    return c.ds.swap_dims(time="date") if plain else c.ds


def assign_dates(c):
    return c.ds.assign_coords(time=c.ds.date.values) if "time" in c.ds.dims else c.ds


def split_and_join(c):
    dim = c.dim(c.random.choice(DIMS))
    parts = [c.ds.isel({dim: part}) for part in (slice(1, None), slice(1))]
    return xr.concat(parts, dim, data_vars="all", coords="different", compat="equals")


def chunk(c):
    return c.ds.chunk({"run": 3, c.dim("time"): 9})


def copy(c):
    return pickle.loads(pickle.dumps(c.ds.copy(deep=True))) * 1


def stack(c):
    return c.ds.stack(both=[c.dim(axis) for axis in c.random.choice(DIMS, 2, replace=False)])


def rename(c):
    return c.ds.rename(run="sample", age="band")


def loosen(c):
    return c.ds.reset_coords()


STEPS = [select, mask, reverse, transpose, swap_to_dates, assign_dates, split_and_join]
ENDINGS = [stack, rename, loosen, copy]


def peak(days, curve):
    top = curve.argmax()
    if top in (0, len(days) - 1):
        return days[top], curve[top]
    parabola = np.polyfit(days[top - 1 : top + 2], curve[top - 1 : top + 2], 2)
    day = -parabola[1] / (2 * parabola[0])
    return day, np.polyval(parabola, day)


def in_order(chain, values):
    """A quantity as (scenario, run[, time]), in the order of the whole result."""
    values = values.rename({"sample": "run"} if "sample" in values.dims else {})
    for axis in DIMS[:3]:
        dim = "date" if axis == "time" and "date" in values.dims else axis
        if dim in values.dims:
            dated = values[dim].dtype.kind == "M"
            labels = chain.whole["date" if dated else axis].values[chain.kept[axis]]
            values = values.reindex({dim: labels}).transpose(..., dim)
    return values.values


@pytest.mark.parametrize("seed", range(16))
def test_a_chain_of_operations_gives_what_numpy_does(whole, transmission, seed):
    random = np.random.default_rng(seed)
    chain = Chain(whole, whole, random, {dim: np.arange(whole.sizes[dim]) for dim in DIMS})
    # Dask's graphs take far longer than the numbers, so few chains are lazy.
    for step in [*[chunk] * (seed % 16 == 3), *random.choice(STEPS, 5), random.choice(ENDINGS)]:
        chain.ds = step(chain)
    cells = np.ix_(*chain.kept.values())
    people = PEOPLE[np.ix_(chain.kept["household_size"], chain.kept["age"])]
    if not people.any():
        with pytest.raises(hh.InputError, match="no statistics"):
            chain.ds.hhsir.summary()
        return
    days = whole.time.values[chain.kept["time"]]
    ill = (np.nan_to_num(whole.i.values[cells]) * people).sum((3, 4))
    by_age = (np.nan_to_num(1 - whole.s.values[cells]) * people).sum(3)
    ever = by_age.sum(3)
    peaks = np.apply_along_axis(lambda curve: peak(days, curve), -1, ill)
    accessor = chain.ds.hhsir

    def check(values, expected):
        np.testing.assert_allclose(in_order(chain, values), expected, rtol=1e-7, atol=1e-9)

    check(accessor.prevalence(), ill / people.sum())
    check(accessor.final_size(counts=True), ever[..., -1])
    check(accessor.peak_time(), peaks[..., 0])
    check(accessor.peak_height(counts=True), peaks[..., 1])
    incidence = in_order(chain, accessor.incidence(counts=True))
    np.testing.assert_allclose(incidence[..., 1:], np.diff(ever) / np.diff(days), atol=1e-8)

    means = accessor.summary().set_index(["quantity", "scenario"])["mean"]
    expected = ever[..., -1].mean(1) / people.sum()
    np.testing.assert_allclose(means["final_size"][list(MODELS)], expected)
    effects = accessor.effects().set_index(["scenario", "quantity"]).loc["fast"]
    averted = by_age[0, :, -1] - by_age[1, :, -1]
    assert effects["median"]["infections_averted"] == pytest.approx(np.median(averted.sum(1)))
    outcomes = averted @ RISK[chain.kept["age"]]
    assert effects["mean"]["outcomes_averted"] == pytest.approx(outcomes.mean())

    if people.sum() < PEOPLE.sum():
        with pytest.raises(hh.InputError, match="every group"):
            accessor.effective_reproduction_number().compute()
    elif people.size == PEOPLE.size:
        number, force = transmission[:, *np.ix_(*list(chain.kept.values())[:3])]
        check(accessor.effective_reproduction_number(), number)
        check(accessor.force_of_infection().household, force)
