"""Predictions averaged over the covariates, and contrasts between such averages."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lindreg._data.study import Study
from lindreg._fit import Fit
from lindreg._messages import check_choice
from lindreg._prediction.population import Population
from lindreg._prediction.predict import Question, checked, fits_at, scope, titled, with_level
from lindreg._prediction.quantities import IDENTITY, LOG, QUANTITIES, Ask, Link, argument, listed
from lindreg._prediction.subjects import check_column
from lindreg._prediction.uncertainty import WALD_COLUMNS, Members, Uncertain, contrasted
from lindreg._types import Array

_QUANTITIES = (
    "survival",
    "cdf",
    "hazard",
    "rmst",
    "mean",
    "median",
    "quantile",
    "cured",
    "life_lost",
)


class Settings(NamedTuple):
    """The values that columns are set to, in turn, and the labels of the results."""

    overrides: list[dict[Hashable, Any]]
    labels: pd.Index | None

    @classmethod
    def of(cls, studies: list[Study], column: Any, values: Any, contrast: str | None) -> "Settings":
        """Read one column with its values, a dict of columns whose values are crossed, or None."""
        check_choice("contrast", contrast, (None, "difference", "ratio"))
        if (column is None or isinstance(column, Mapping)) != (values is None):
            raise ValueError(
                "standardize takes a column and its values, a dict of columns, or None. After a "
                "dict or None, give which= and times= by keyword."
            )
        given = {} if column is None else column if values is None else {column: values}
        lists = {k: list(v) if pd.api.types.is_list_like(v) else [v] for k, v in given.items()}
        for name in lists:
            check_column(studies, name)
        combinations = list(product(*lists.values()))
        if len(combinations) < 1 + (contrast is not None):
            raise ValueError(
                "standardize needs a value, and a contrast needs two: the reference first."
            )
        overrides = [dict(zip(lists, own, strict=True)) for own in combinations]
        if not lists:
            return cls(overrides, None)
        if contrast:
            first, *others = (", ".join(map(str, own)) for own in combinations)
            sign, name = "-" if contrast == "difference" else "/", next(iter(lists))
            name = name if len(lists) == 1 else ", ".join(map(str, lists))
            return cls(overrides, pd.Index([f"{own} {sign} {first}" for own in others], name=name))
        index = pd.MultiIndex.from_tuples(combinations, names=list(lists))
        return cls(overrides, index if len(lists) > 1 else index.get_level_values(0))

    def labelled(self, inner: pd.Index | None, which: str) -> pd.Index:
        """Label each result by its setting, then by its time or level."""
        if self.labels is None:
            return pd.Index([which]) if inner is None else inner
        return self.labels if inner is None else with_level(self.labels, inner)


class Standardized:
    """The averages that a question asks for, with the columns set to each of some values."""

    def __init__(
        self,
        members: Members,
        question: Question,
        column: Hashable | Mapping[Hashable, Any] | None,
        values: Sequence[Hashable] | None,
        contrast: str | None,
    ):
        exog, which, times, q, _, conditions = question
        check_choice("which", which, _QUANTITIES)
        settings = Settings.of([fit.study for _, fit in members], column, values, contrast)
        at = listed(which, argument(which, times, q, conditions.discount))
        conditions, name = checked(members, which, conditions), QUANTITIES[which].argument
        self.populations = [
            Population.of(members, exog, "standardize", conditions, own)
            for own in settings.overrides
        ]
        self.which, self.contrast, self.scope = which, contrast, scope(members, conditions)
        self.ask = Ask(at.astype(float), 0.0, conditions.discount)
        self.index = settings.labelled(pd.Index(at, name=name) if name else None, which)

    def averages(self, every_draw: bool = False) -> list[Uncertain]:
        """Return them, or their contrasts."""
        populations = (replace(own, every_draw=every_draw) for own in self.populations)
        return contrasted(
            [own.average(self.which, self.ask.at) for own in populations], self.contrast
        )

    def table(self, alpha: float) -> pd.DataFrame:
        """Tabulate them with errors and intervals."""
        link = contrast_link(self.contrast, QUANTITIES[self.which].link)
        values = np.hstack([own.table(link, self.ask, alpha) for own in self.averages()])
        return titled(pd.DataFrame(values.T, self.index, WALD_COLUMNS), self.which, self.scope)


def contrast_link(contrast: str | None, own: Link) -> Link:
    """Choose the scale of an interval."""
    return {None: own, "difference": IDENTITY, "ratio": LOG}[contrast]


def standardize_at_draws(
    fits: Mapping[Hashable, Fit], params: pd.DataFrame, *arguments: Any
) -> pd.DataFrame:
    """Tabulate the averages at each draw of the parameters."""
    parts: dict[int, Array] = {}
    for rows, fit in fits_at(fits, params):
        own = Standardized([(1.0, fit)], *arguments)
        values = np.vstack([average.parts for average in own.averages(every_draw=True)])
        parts.update(zip(rows.tolist(), values.T, strict=True))
    index = with_level(pd.Index(params.index.to_flat_index(), name="draw"), own.index)
    table = pd.DataFrame({"estimate": np.hstack([parts[k] for k in range(len(params))])}, index)
    return titled(table, own.which, own.scope)
