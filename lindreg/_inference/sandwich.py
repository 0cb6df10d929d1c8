"""Covariances that do not assume the model, and clusters of rows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lindreg._data import columns
from lindreg._data.study import Study
from lindreg._data.table import Table
from lindreg._data.units import differs_within
from lindreg._fit import Fit
from lindreg._likelihood.evaluation import Evaluation
from lindreg._messages import check_choice
from lindreg._types import Array, PerRow


def cluster_codes(study: Study, groups: PerRow) -> Array:
    """Number the clusters of the fitted rows."""
    rows = study.rows("Clustering")
    column = rows.column(groups, "groups")
    name = groups if isinstance(groups, str) else "groups"
    remedy = "Give every row a group, or drop these rows before fitting."
    Table(rows.variables).refuse(
        columns.missing(column), f"The cluster {name!r} is missing", remedy
    )
    codes = pd.factorize(column)[0]
    if codes.max() < 1:
        raise ValueError(f"Clustering needs at least two groups, but {name!r} has one.")
    if (units := study.memory("Clustering").sample.units) is not None:
        problem = f"A subject or a group lies in several clusters of {name!r}"
        Table(rows.variables).refuse(differs_within(codes, units), problem, "Give it one cluster.")
    return codes


class Covariance:
    """The choice of covariance, checked before anything is fitted."""

    def __init__(self, study: Study, cov_type: str | None, cov_kwds: Mapping[str, Any] | None):
        weighted = "sampling_weights" in study.description.roles
        self.kind = cov_type or "nonrobust"
        self.kind = {"hc0": "HC0", "hc1": "HC1"}.get(self.kind, self.kind)
        if self.kind in ("robust", "sandwich"):
            raise ValueError(f"cov_type={self.kind!r} is spelt 'HC0' here, as in statsmodels.")
        check_choice("cov_type", self.kind, ("nonrobust", "HC0", "HC1", "cluster"))
        if weighted and self.kind == "nonrobust":
            self.kind = "HC0"
        options = dict(cov_kwds or {})
        if options and self.kind != "cluster":
            raise ValueError(f"cov_kwds is for cov_type='cluster', not {self.kind!r}.")
        for key in options:
            check_choice("key of cov_kwds", key, ("groups", "use_correction"))
        if self.kind == "cluster" and options.get("groups") is None:
            raise ValueError(
                "cov_type='cluster' needs cov_kwds={'groups': a column name or array}."
            )
        self.groups = cluster_codes(study, options["groups"]) if options else None
        self.corrected = bool(options.get("use_correction", True))

    @classmethod
    def like(cls, fit: Fit, groups: Array | None, corrected: bool) -> "Covariance":
        """Choose what an earlier fit of the same rows has."""
        chosen = object.__new__(cls)
        chosen.kind, chosen.groups, chosen.corrected = fit.cov_type, groups, corrected
        return chosen

    def applied(self, fit: Fit) -> Fit:
        """Replace a fit's inverse information with the sandwich, if one was chosen."""
        if self.kind == "nonrobust":
            return fit
        n = fit.study.moments.subjects
        if self.groups is None:
            factor = n / max(n - fit.size, 1) if self.kind == "HC1" else 1.0
            return replace(with_meat(fit, factor * score_products(fit)), cov_type=self.kind)
        rows, clusters = scores(fit), self.groups
        if (units := fit.study.memory("Clustering").sample.units) is not None:
            clusters = np.empty(len(rows), int)
            clusters[units] = self.groups
        sums = np.column_stack([np.bincount(clusters, column) for column in rows.T])
        count = len(sums)
        factor = count / (count - 1) * (n - 1) / max(n - fit.size, 1) if self.corrected else 1.0
        return replace(with_meat(fit, factor * sums.T @ sums), cov_type=self.kind, clusters=count)


def scores(fit: Fit) -> Array:
    """Return each unit's weighted score in the internal parameters; 0 in those that are held."""
    blocks = fit.study.memory("The scores").blocks
    return np.where(
        fit.estimate.held, 0.0, blocks.by_row(Evaluation(fit.layout, fit.estimate.theta).scores)
    )


def score_products(fit: Fit) -> Array:
    """Sum the outer products of the subjects' scores."""
    blocks, held = fit.study.source("A sandwich").blocks, fit.estimate.held
    products = blocks.total(Evaluation(fit.layout, fit.estimate.theta).score_products)
    return np.where(held[:, None] | held, 0.0, products)


def with_meat(fit: Fit, meat: Array) -> Fit:
    """Put `meat` between two copies of the inverse information."""
    bread = fit.estimate.inverse_information
    return replace(fit, estimate=replace(fit.estimate, covariance=bread @ meat @ bread))
