"""Ensembles as Dask arrays, whose runs are computed chunk by chunk when they are needed."""

import functools
import operator
import uuid
from typing import Any

import numpy as np

from pyhhsir.engines.job import Job
from pyhhsir.engines.paths import Paths, empty_paths
from pyhhsir.errors import require_extra
from pyhhsir.model.model import Model
from pyhhsir.model.scalars import whole_number
from pyhhsir.simulation.dispatch import solve
from pyhhsir.simulation.memory import bytes_per_run
from pyhhsir.simulation.settings import Settings

_CHUNK_BYTES = 50_000_000


def chunk_size(chunks: Any, model: Model, settings: Settings) -> int:
    """Return the number of runs in a chunk."""
    if isinstance(chunks, str) and chunks == "auto":
        return max(_CHUNK_BYTES // bytes_per_run(model, settings), 1)
    return whole_number("chunks", chunks)


def lazy_paths(job: Job, settings: Settings, size: int) -> Paths:
    """Return paths whose arrays are lazy, with `size` runs in a chunk."""
    dask_array = require_extra("dask.array", "chunks=...")
    from dask.highlevelgraph import HighLevelGraph

    parts = [job.part(slice(n, n + size)) for n in range(0, len(job.runs), size)]
    run_chunks = tuple(len(part.runs) for part in parts)
    name = f"simulate-{uuid.uuid4().hex}"
    tasks: Any = {(name, n): (solve, part, settings) for n, part in enumerate(parts)}
    # Each block of this array is the Paths of one chunk, solved once for all its variables.
    graph = HighLevelGraph.from_collections(name, tasks)
    solved = dask_array.Array(graph, name, (run_chunks,), meta=np.empty(0, object))

    def lazily(template: np.ndarray, *keys: Any) -> Any:
        return solved.map_blocks(
            functools.partial(functools.reduce, operator.getitem, keys),
            chunks=(run_chunks, *template.shape[1:]),
            new_axis=list(range(1, template.ndim)),
            meta=template,
        )

    variables, status, failed_day = empty_paths(job.arrays, 0, len(job.times))
    return Paths(
        {name: lazily(template, 0, name) for name, template in variables.items()},
        lazily(status, 1),
        lazily(failed_day, 2),
    )
