"""The paper's model against an earlier release, whose folder is in PYHHSIR_PREVIOUS"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measuring import header, not_run, result, seconds

# Runs the workload for each method that it reads, and answers with where the runs ended.
_SERVER = """
import sys, pyhhsir as hh
model = hh.paper_model()
for method in sys.stdin:
    ds = hh.simulate(model, method=method.strip(), engine="python", seed=1)
    print(*ds.s.values[:, -1, -1, -1], flush=True)
"""


def run() -> None:
    header()
    if "PYHHSIR_PREVIOUS" not in os.environ:
        not_run("An earlier release", "PYHHSIR_PREVIOUS is not set")
        return
    with (
        tempfile.TemporaryDirectory() as cache,
        _server(Path(__file__).parents[1]) as ours,
        _server(Path(os.environ["PYHHSIR_PREVIOUS"]), NUMBA_CACHE_DIR=cache) as theirs,
    ):
        for method in ("sde", "sde-ito", "jump"):
            tasks = [partial(_ask, server, method) for server in (ours, theirs)]
            ends = [np.array(task().split(), float) for task in tasks]
            now, before = seconds(*tasks, repeats=11)
            what = f'"{method}" ({now:.3f} s) over the release\'s ({before:.3f} s)'
            result(what, now / before, "×", most=1.1)
            result("The largest gap between their runs", np.ptp(ends, axis=0).max(), "", most=1e-12)


def _server(folder: Path, **variables: str) -> "subprocess.Popen[str]":
    # A script given with -c imports from its working folder first.
    return subprocess.Popen(
        [sys.executable, "-B", "-c", _SERVER],
        cwd=folder,
        env=os.environ | variables,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _ask(server: "subprocess.Popen[str]", method: str) -> str:
    print(method, file=server.stdin, flush=True)
    if not (server.stdout and (answer := server.stdout.readline())):
        raise RuntimeError(f'A release could not run "{method}".')
    return answer
