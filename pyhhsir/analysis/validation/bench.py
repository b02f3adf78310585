"""Run a model under the settings of a cross-check."""

import dataclasses
from typing import Any

import pandas as pd
import xarray as xr

from pyhhsir.analysis import quantities
from pyhhsir.model.model import Model
from pyhhsir.simulation.simulate import simulate

_JUMP_HOURS = 1 / 60


@dataclasses.dataclass
class Bench:
    """A model, its settings, and the outcomes of the methods that have run."""

    model: Model
    settings: dict[str, Any]
    samples: dict[str, pd.DataFrame] = dataclasses.field(default_factory=dict)

    def run(self, model: Model | None = None, **settings: Any) -> xr.Dataset:
        """Simulate the model, or another one, on the Python engine unless told otherwise."""
        chosen = {"engine": "python", "max_hours": _JUMP_HOURS, **self.settings, **settings}
        if chosen.get("method") == "ode":
            chosen["runs"] = None
        return simulate(model or self.model, **chosen)

    def sample(self, method: str, **settings: Any) -> pd.DataFrame:
        """Return the outcomes of the model under a method, which runs only once."""
        if method not in self.samples:
            self.samples[method] = outcomes(self.run(method=method, **settings))
        return self.samples[method]


def outcomes(result: xr.Dataset) -> pd.DataFrame:
    """Return the final size and the peak of each run."""
    measures = {"final_size": quantities.final_size(result), **quantities.peak(result)}
    return pd.DataFrame({name: values.values.ravel() for name, values in measures.items()})
