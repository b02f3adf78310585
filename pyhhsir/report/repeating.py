"""The files and the command that run a comparison again."""

import json
import re
import shlex
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from pyhhsir.model.alignment import to_plain
from pyhhsir.model.labels import AGE, SIZE
from pyhhsir.model.model import Model, arrays_of
from pyhhsir.scenarios.files import save_scenario


def scenario_files(
    models: Mapping[str, Model], settings: Mapping[str, Any], ending: str
) -> dict[str, str]:
    """Return the text of each scenario, with the run's settings, by a name that any disk takes."""
    names = [re.sub(r"[^\w.+-]+", "_", name).strip("._-")[:60] or "scenario" for name in models]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{number}_{name}" for number, name in enumerate(names, 1)]
    files = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, model in zip(names, models.values(), strict=True):
            path = Path(folder, "scenario.toml")
            save_scenario(model, path, **settings)
            files[f"{name}{ending}.toml"] = path.read_text(encoding="utf-8")
    return files


def command(comparison: xr.Dataset, model: Model, files: Mapping[str, str]) -> str:
    """Return the command that compares the files, of which the first is the baseline."""
    risk = []
    if "risk" in comparison.coords:
        given, axes = comparison["risk"].reset_coords(drop=True), arrays_of(model).axes
        single = {dim: [comparison[dim].item()] for dim in (SIZE, AGE) if dim not in given.dims}
        whole = given.expand_dims(single).reindex({a.name: list(a.labels) for a in axes})
        plain = to_plain(whole.fillna(0).transpose(SIZE, AGE).values, axes)
        risk = ["--risk", json.dumps(plain, ensure_ascii=False)]
    return shlex.join(["pyhhsir", "compare", *files, *risk, "-o", "report.html"])
