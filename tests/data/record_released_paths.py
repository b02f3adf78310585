"""Record the last states of the first release, which later ones must give from the same seed.

Run it from the tests folder, with that release first on the path.
"""

from pathlib import Path

import numpy as np
from models import oblong, oblong_with_matrices, states

import pyhhsir as hh

FILE = Path(__file__).with_name("released_paths.npz")
METHODS = ("sde", "sde-ito", "jump")


def last_states(method):
    changes = [hh.Change(day=3, policy=0.5), hh.Change(day=7.5, transmission_rate=0.4)]
    models = hh.paper_model(), oblong(changes=changes), oblong_with_matrices(changes=changes)
    settings = {"method": method, "engine": "python", "runs": 9, "days": 15, "seed": 3}
    return np.hstack([states(hh.simulate(model, **settings))[::4, -1] for model in models])


if __name__ == "__main__":
    np.savez_compressed(FILE, **{method: last_states(method) for method in METHODS})
