"""The law that a life table gives to people of known ages, and laws whose hazards add."""

from dataclasses import dataclass

import numpy as np

from lindreg._laws.base import Law, Pieced
from lindreg._math.special import MAX_EXPONENT
from lindreg._types import Array, Numbers, Value


@dataclass(frozen=True, eq=False)
class Rates:
    """Yearly hazards by stratum, whole age and calendar year. The last age and year carry on."""

    values: Array
    #: The number of the study's units of time in a year.
    per_year: float

    def law(self, cohort: Array) -> "Expected":
        """Return the law of each row of `cohort`: its stratum, and age and year past the first."""
        stratum, age, year = cohort.T
        _, ages, years = self.values.shape
        # Nothing changes once both the last age and the last year are reached.
        birthdays = np.arange(1, max(ages - int(age.min(initial=ages)), 1))[:, None] - age % 1
        new_years = np.arange(1, max(years - int(year.min(initial=years)), 1))[:, None] - year % 1
        starts = np.sort(np.vstack([0 * age, birthdays, new_years]), axis=0)
        middles = starts + np.diff(starts, axis=0, append=starts[-1:] + 1) / 2
        rates = self.values[
            stratum.astype(int),
            np.minimum(age + middles, ages - 1).astype(int),
            np.minimum(year + middles, years - 1).astype(int),
        ]
        spent = np.vstack([0 * age, (rates[:-1] * np.diff(starts, axis=0)).cumsum(axis=0)])
        counts = len(birthdays), len(new_years)
        pieces = _Pieces(starts, rates, spent, counts, self.per_year)
        return Expected(0.0, 0.0, np.arange(len(age)), age % 1, year % 1, pieces)


@dataclass(frozen=True, eq=False)
class _Pieces:
    """By piece and person: its start in years, its rate, and the hazard before it."""

    starts: Array
    rates: Array
    spent: Array
    #: How many birthdays and how many new years start a piece.
    counts: tuple[int, int]
    per_year: float


@dataclass(eq=False)
class Expected(Pieced):
    """A hazard that steps at each birthday and each new year; `age` and `year` are fractions."""

    person: Array
    age: Array
    year: Array
    pieces: _Pieces

    def _place(self, v: Numbers) -> tuple[Array, Array]:
        """Return the years since time 0, and the piece that holds then in the flat tables."""
        pieces = self.pieces
        years = np.exp(np.minimum(v, MAX_EXPONENT)) / pieces.per_year
        passed = np.fmin(self.age + years, pieces.counts[0]).astype(int)
        passed += np.fmin(self.year + years, pieces.counts[1]).astype(int)
        return years, passed * pieces.rates.shape[1] + self.person.astype(int)

    @property
    def breaks(self) -> Array:
        starts = self.pieces.starts[:, self.person.astype(int)] * self.pieces.per_year
        return starts[1:][np.diff(starts, axis=0).any(axis=1)]

    @property
    def log_cured(self) -> Numbers:
        last = (x[-1, self.person.astype(int)] for x in (self.pieces.rates, self.pieces.spent))
        return np.where(next(last) > 0, -np.inf, -next(last))

    def standard_logsf(self, v: Value) -> Value:
        (years, place), own = self._place(v), self.pieces
        return (own.starts.take(place) - years) * own.rates.take(place) - own.spent.take(place)

    def standard_log_hazard(self, v: Value) -> Value:
        return np.log(self.pieces.rates.take(self._place(v)[1]) / self.pieces.per_year) + v


@dataclass(eq=False)
class AllCause(Pieced):
    """The first of a failure under `excess` and a death that the life table expects."""

    excess: Law
    expected: Law

    @property
    def breaks(self) -> Array | None:
        own = [law.breaks for law in (self.expected, self.excess) if law.breaks is not None]
        return np.vstack([np.broadcast_to(x, (len(x), own[0].shape[1])) for x in own])

    @property
    def reach(self) -> float:
        return self.excess.reach

    @property
    def log_cured(self) -> Numbers:
        return self.excess.log_cured + self.expected.log_cured

    def standard_logsf(self, v: Value) -> Value:
        excess = self.excess.standard.precise_logsf(self.excess.standardised(v))
        return excess + self.expected.logsf(v)

    def standard_log_hazard(self, v: Value) -> Value:
        return np.logaddexp(self.excess.log_rate(v), self.expected.log_rate(v))
