"""The statsmodels face of a model: its data and its log-likelihood in terms of ``params``."""

from typing import Any, NoReturn

import numpy as np
import pandas as pd
import patsy
from numpy.typing import ArrayLike
from statsmodels.base.model import GenericLikelihoodModel

from lindreg._data.design_info import design_info
from lindreg._data.study import Study
from lindreg._families.parts import SCALE
from lindreg._families.specification import Specification
from lindreg._fit import parameter_names
from lindreg._likelihood.evaluation import Evaluation, evaluate, log_likelihood
from lindreg._likelihood.layout import Layout
from lindreg._types import Array


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


class ModelData:
    """What statsmodels keeps in ``model.data``. The larger parts are made when asked for."""

    def __init__(self, model: "LikelihoodMethods"):
        self._study, rows = model._study, model._study.stored_rows
        self.xnames = self.param_names = self.cov_names = model.exog_names
        self.ynames, self.formula = model.endog_names, model.formula
        self.endog, self.exog = model.endog, model.exog
        self.row_labels = None if rows is None else rows.labels

    @property
    def frame(self) -> pd.DataFrame | None:
        """A copy of the fitted rows; None unless they are in memory."""
        rows = self._study.stored_rows
        return None if rows is None else rows.whole_frame()

    @property
    def design_info(self) -> patsy.DesignInfo:
        """patsy's description of the main design."""
        return design_info(self._study.designs[SCALE])

    model_spec = design_info


class LikelihoodMethods(GenericLikelihoodModel):
    """The base class's data handling is not used: it copies, and matches extras by position."""

    _spec: Specification
    _study: Study
    _layout: Layout

    @property
    def endog(self) -> Array | None:
        """The times; for an interval, the end that is not 0. None unless rows are in memory."""
        return None if self._study.sample is None else _read_only(self._study.sample.time)

    @property
    def exog(self) -> Array | None:
        """The design matrix of the scale. None unless the rows are in memory."""
        first = int(self._spec.family.scale is None)
        return (
            None
            if self._study.sample is None
            else _read_only(self._study.sample.designs[SCALE][:, first:])
        )

    @property
    def endog_names(self) -> str:
        """The name of the response."""
        return self._study.description.response

    @property
    def exog_names(self) -> list[str]:
        """The names of ``params``, shapes included, as in statsmodels."""
        return parameter_names(self._layout, self._study)

    @property
    def formula(self) -> str | None:
        """The formula, or None for a model made from arrays."""
        return self._study.description.formula

    @property
    def data(self) -> "ModelData":
        """Names, row labels, the frame and the design, where statsmodels' tools look for them."""
        return ModelData(self)

    @property
    def nparams(self) -> int:
        """The number of identifiable parameters."""
        return int(self._layout.active.sum())

    @property
    def k_constant(self) -> int:
        """1 if the scale has an intercept, and otherwise 0."""
        return int(self._spec.family.scale is not None and self._study.bases[SCALE].has_constant)

    @property
    def k_extra(self) -> int:
        """The number of shapes, a cured share and a frailty's variance included."""
        return len(self._spec.coordinates)

    @property
    def df_model(self) -> int:
        """The number of coefficients other than intercepts."""
        return self.nparams - self.k_constant - self.k_extra

    @property
    def df_resid(self) -> float:
        """The number of rows, counting frequency weights, less that of the parameters."""
        spare = self._study.moments.subjects - self.nparams
        return int(spare) if spare.is_integer() else spare

    def initialize(self) -> None:
        """Do nothing: the constructor has checked the design."""

    def _theta(self, params: ArrayLike, strict: bool = True) -> Any:
        """Turn ``params`` into internal parameters; None outside their range, unless strict."""
        names, layout = self.exog_names, self._layout
        if isinstance(params, pd.Series) and set(params.index) == set(names):
            params = params[names]
        values = np.asarray(params, float)
        if values.shape != (len(names),) or not np.isfinite(values).all():
            raise ValueError(f"params must be {len(names)} finite numbers, for {names}.")
        theta = layout.to_internal @ values
        for j, c in layout.single_shapes.items():
            if not c.domain[0] <= theta[j] <= c.domain[1]:
                if strict:
                    raise ValueError(f"{c.label} must lie within {list(c.domain)}.")
                return None
        return theta

    def loglike(self, params: ArrayLike) -> float:
        """Return the log-likelihood at `params`; minus infinity if a shape is out of range.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> model = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data)
        >>> round(model.loglike([2.6, 0.035, 0.0]), 1)
        -726.3
        """
        source, theta = self._study.source("loglike"), self._theta(params, strict=False)
        if theta is None:
            return -np.inf
        return source.mean_weight * log_likelihood(self._layout, source.blocks, theta)

    def nloglike(self, params: ArrayLike) -> float:
        """Return minus `loglike`."""
        return -self.loglike(params)

    def loglikeobs(self, params: ArrayLike) -> Array:
        """Return each row's weighted log-likelihood; with ``id`` or ``groups``, each unit's."""
        source = self._study.memory("loglikeobs")
        return source.mean_weight * source.blocks.by_row(
            Evaluation(self._layout, self._theta(params)).terms
        )

    def nloglikeobs(self, params: ArrayLike) -> Array:
        """Return minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def _derivatives(self, params: ArrayLike) -> tuple[Array, Array]:
        source, matrix = self._study.source("The likelihood"), self._layout.to_internal
        _, gradient, hessian = evaluate(self._layout, source.blocks, self._theta(params))
        return (
            source.mean_weight * gradient @ matrix,
            source.mean_weight * matrix.T @ hessian @ matrix,
        )

    def score(self, params: ArrayLike) -> Array:
        """Return the gradient of `loglike` at `params`."""
        return self._derivatives(params)[0]

    def score_obs(self, params: ArrayLike) -> Array:
        """Return the gradient of `loglikeobs` at `params`, a row each."""
        source = self._study.memory("score_obs")
        scores = source.blocks.by_row(Evaluation(self._layout, self._theta(params)).scores)
        return source.mean_weight * scores @ self._layout.to_internal

    def hessian(self, params: ArrayLike) -> Array:
        """Return the Hessian of `loglike` at `params`."""
        return self._derivatives(params)[1]

    def information(self, params: ArrayLike) -> Array:
        """Return the observed information, minus `hessian`."""
        return -self.hessian(params)

    def hessian_factor(self, *args: object, **kwargs: object) -> NoReturn:
        """Not available, since the shapes have derivatives of their own."""
        raise NotImplementedError("hessian_factor is not available. Use hessian.")

    def expandparams(self, params: ArrayLike) -> NoReturn:
        """Not available; hold parameters with ``fixed=``."""
        raise NotImplementedError("expandparams and reduceparams are not available. Use fixed=.")

    reduceparams = expandparams
