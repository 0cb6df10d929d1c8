"""Drawing histories from a multi-state model."""

import numpy as np
import pandas as pd

from lindreg._math import jet
from lindreg._prediction.batches import Batch, Where
from lindreg._states.process import Process
from lindreg._states.stays import Stays
from lindreg._types import Array

_MOST_STAYS = 10_000


def histories(
    process: Process, batches: list[Batch], limit: Array, rng: np.random.Generator
) -> Stays:
    """Follow each row until its `limit`, or a state that it cannot leave.

    In each stay every transition draws a time from its own law, and the first happens.
    """
    graph, count, found = process.graph, len(limit), []
    rows = np.arange(count)
    state = np.full(count, process.start)
    now = np.full(count, process.given)
    for _ in range(_MOST_STAYS):
        stop, to = limit[rows], np.full(len(rows), -1)
        for (i, j), fit, batch in zip(graph.pairs, process.fits, batches, strict=True):
            if not (own := np.flatnonzero(state == i)).size:
                continue
            law = batch.take(rows[own]).law(Where.of(fit))
            zero = now[own] * (process.clock == "reset" and graph.is_entered(i))
            with np.errstate(all="ignore"):
                log_q = law.log_tail(np.log(now[own] - zero), True) - rng.exponential(size=len(own))
                time = zero + np.exp(law.quantile(jet.log1mexp(log_q), log_q))
            time = np.maximum(time, np.nextafter(now[own], np.inf))
            to[own], stop[own] = np.where(time < stop[own], j, to[own]), np.minimum(time, stop[own])
        if np.isinf(stop).any():
            raise ValueError(
                "Under this fit some never leave a state, so simulate needs censoring=."
            )
        found.append(np.array([state, to, now, stop, rows]))
        going = (to >= 0) & (to < graph.living)
        if not going.any():
            table = pd.DataFrame(np.hstack(found).T).sort_values(4, kind="stable").to_numpy().T
            state, to, rows = table[[0, 1, 4]].astype(int)
            return Stays(state, to, table[2], table[3], rows, np.ones(len(rows)))
        rows, state, now = rows[going], to[going], stop[going]
    raise ValueError(f"A history has over {_MOST_STAYS:,} stays. Give an earlier censoring=.")
