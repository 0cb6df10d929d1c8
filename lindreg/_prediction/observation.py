"""How a study would have observed other lifetimes: its censoring and its inspections."""

from dataclasses import replace

import numpy as np

from lindreg._likelihood.sample import EXACT, INTERVAL, LEFT, RIGHT, Sample
from lindreg._math.kaplan_meier import hazards
from lindreg._types import Array


class StudyCensoring:
    """Censoring times like a study's own: Davison and Hinkley's conditional bootstrap.

    A censored row keeps its time. A row with an event draws one from the Kaplan-Meier estimate
    of the censoring distribution, given that it was not censored before its event was seen.
    """

    def __init__(self, sample: Sample):
        self.censored, self.time = sample.kind == RIGHT, sample.time
        if sample.upper is not None:
            self.time = np.where(sample.kind == INTERVAL, sample.upper, sample.time)
        times, hazard = hazards(self.time, self.censored, sample.weights, sample.entry, True)
        self.times = np.append(times, np.inf)
        self.cumulative = np.append(0.0, np.cumsum(-np.log(np.maximum(1 - hazard, 1e-20))))
        self.passed = self.cumulative[np.searchsorted(times, self.time, "left")]

    def __call__(self, rng: np.random.Generator) -> Array:
        """Draw a censoring time for each row."""
        goal = self.passed + rng.exponential(size=len(self.time))
        drawn = self.times[np.searchsorted(self.cumulative, goal, "right") - 1]
        return np.where(self.censored, self.time, drawn)


class Observation:
    """Turns lifetimes into rows like a study's own.

    The data show only the visits around each event, so the others are filled in. If each row has
    one inspection, it keeps it. If no interval straddles another's end, all share those visits.
    Otherwise a row's visits repeat at the width of its interval, or of another row's.
    """

    def __init__(self, sample: Sample):
        self.sample, self.censoring, kind = sample, StudyCensoring(sample), sample.kind
        self.inspected = (kind == LEFT) | (kind == INTERVAL)
        self.low = np.where(kind == LEFT, 0.0, sample.time)
        self.high = self.censoring.time
        low, high = self.low[self.inspected], self.high[self.inspected]
        self.visits = np.unique(np.concatenate([[0.0], low, high]))
        if sample.entry is not None:
            # An interval that starts at entry says nothing of the common visits.
            self.visits = np.union1d([0.0, *high], low[low != sample.entry[self.inspected]])
        inside = np.searchsorted(self.visits, high, "left") - np.searchsorted(
            self.visits, low, "right"
        )
        self.shared = not inside.any()

    def __call__(self, life: Array, rng: np.random.Generator) -> Sample:
        """Observe one lifetime for each row."""
        sample, kind = self.sample, self.sample.kind
        if self.inspected.any() and np.isin(kind, (LEFT, RIGHT)).all():
            return self._rows(
                np.where(life > sample.time, sample.time, 0.0),
                np.where(life > sample.time, np.inf, sample.time),
            )
        limit = self.censoring(rng)
        # One who never fails, and whom no censoring reaches, is followed to the study's end.
        limit = np.where(np.isinf(limit) & np.isinf(life), self.high.max(), limit)
        low, high = self._around(life, rng) if self.inspected.any() else (life, life)
        low = np.where(life > limit, limit, low)
        return self._rows(low, np.where(life > limit, np.inf, np.minimum(high, limit)))

    def _around(self, life: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the visits on either side of each lifetime."""
        kind, life = self.sample.kind, np.minimum(life, 1e300)
        if not (kind == INTERVAL).any():
            # Left censoring among exact times is a limit of detection.
            floor = self.visits[np.searchsorted(self.visits, self.high, "right") - 1]
            return np.where(life < floor, 0.0, life), np.maximum(life, floor)
        # A censored row does not show how its event would have been seen, so it copies another.
        model = np.where(
            kind == RIGHT,
            rng.choice(np.flatnonzero(kind != RIGHT), len(life)),
            np.arange(len(life)),
        )
        width = np.where(self.inspected, self.high - self.low, 1.0)[model]
        low = self.low + np.floor((life - self.low) / width) * width
        low, high = np.maximum(low, 0.0), low + width
        if self.shared:
            visits = np.append(self.visits, np.inf)
            after = np.maximum(np.searchsorted(visits, life, "left"), 1)
            low, high = visits[after - 1], visits[after]
        exact = ~self.inspected[model]
        return np.where(exact, life, low), np.where(exact, life, high)

    def _rows(self, low: Array, high: Array) -> Sample:
        sample = self.sample
        low = low if sample.entry is None else np.maximum(low, sample.entry)
        high = high if sample.cutoff is None else np.minimum(high, sample.cutoff)
        kind = np.select([low == high, np.isinf(high), low == 0], [EXACT, RIGHT, LEFT], INTERVAL)
        upper = high if (kind > RIGHT).any() else None
        return replace(
            sample, time=np.where(kind == LEFT, high, low), kind=kind.astype(np.int8), upper=upper
        )
