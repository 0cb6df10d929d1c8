"""The class that all models share, and its construction."""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike

from lindreg._compatibility import refuse_pairs
from lindreg._data import prepare
from lindreg._data.arrays import from_arrays
from lindreg._data.life_table import LifeTable
from lindreg._data.study import Study
from lindreg._data.table import callers_namespace
from lindreg._distributions.continuous import OwnDistribution
from lindreg._estimation.estimate import check_support
from lindreg._families import registry
from lindreg._families.base import Family
from lindreg._families.specification import Specification
from lindreg._fit import smooth_penalties
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.threads import serial_blas
from lindreg._messages import warn
from lindreg._models.fitting import FittingMethods
from lindreg._models.options import (
    Options,
    data_keywords,
    model_options,
    specification,
)
from lindreg._results import saving
from lindreg._types import Frame, PerRow, Reduced


class LifetimeModel(FittingMethods):
    """A lifetime regression, by default ``T = exp(x'b + offset) * T0`` with T0 from a family.

    A positive coefficient then lengthens life, and ``exp(b)`` is a time ratio. To add a model,
    subclass this and set ``family`` to an instance of a `Family`.

    Each per-row argument is an array or, in `from_formula`, a column name. A Series is aligned by
    its index.

    Parameters
    ----------
    endog : array_like
        The times; with `upper`, the lower ends.
    exog : array_like, optional
        The design matrix. As in statsmodels, no intercept is added; the default is one alone.
    status : optional
        1 or True for an event, 0 or False for right censoring. By default all are events.
    event : optional
        The value, or list of values, of `status` that mean an event, for any other coding.
    entry : optional
        Times of delayed entry (left truncation); 0 for none.
    upper : optional
        Upper ends of intervals, in place of `status`. Equal ends are exact, a lower end of 0 or
        NaN is left censoring, and an upper end of inf or NaN is right censoring.
    freq_weights : optional
        The number of times that each row is repeated.
    sampling_weights : optional
        Survey weights, which give sandwich errors.
    offset : optional
        A known term of the linear predictor.
    background : optional
        A `LifeTable`, or the population's hazard at each row's exit. The model is then of the
        excess hazard.
    right_truncation : optional
        The time by which the event had to come for the row to be in the data; inf for none.
    id : optional
        The subject of each start-stop row, whose start is `entry`, for covariates that change.
        With `frailty`, a subject may have events again and again, on one clock.
    form : {"aft", "ph", "po"}
        With ``eta = (x - mean x)'b + offset``: ``T = exp(eta) T0``, ``S = S0**exp(eta)`` or
        ``F/S = exp(eta) F0/S0``. Under the last two, the intercept is the log scale at the mean
        row.
    cure : str, optional
        A formula for the log odds of a share p that never fails; ``"~ 1"`` for a constant.
    cure_type : {"mixture", "promotion"}
        ``S = p + (1 - p) Su`` or ``S = p**Fu``.
    frailty : {"gamma", "inverse_gaussian", "lindley"}, optional
        The law of a factor of mean 1 on the hazard, whose variance is estimated.
    groups : optional
        The groups that share a frailty; by default each subject has its own.
    fixed : dict, optional
        The paper's parameters to hold at values, as in ``{"alpha": 1}``. A shape can also be held
        under its name in ``params``, as in ``{"weight": 0.5}``.
    ancillary : dict, optional
        Formulas for shapes, as in ``{"power": "~ sex"}``, with a log link, or logit on [0, 1].
    subset : array_like, optional
        A boolean mask, or the labels of the rows to use.
    missing : {"raise", "drop", "none"}
        Whether to refuse or leave out rows with missing values; "none" also refuses them.

    Attributes
    ----------
    distribution : scipy.stats.rv_continuous
        The family in the paper's parameters, with ``lam`` for lambda.

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("glass")
    >>> lindreg.LEP(data.time).fit().params.round(2)
    Intercept    3.26
    log_power    1.15
    bend         1.00
    dtype: float64
    """

    family: ClassVar[Family]
    distribution = OwnDistribution()
    #: For a class that a generator made: the generator's name, and the class that it was given.
    _origin: ClassVar[tuple[str, type] | None] = None

    def __init_subclass__(cls, **kwargs: Any):
        super().__init_subclass__(**kwargs)
        registry.register(cls)

    def __init__(
        self,
        endog: ArrayLike,
        exog: Frame = None,
        *,
        status: PerRow = None,
        event: Hashable | Sequence[Hashable] = None,
        entry: PerRow = None,
        upper: PerRow = None,
        freq_weights: PerRow = None,
        sampling_weights: PerRow = None,
        offset: PerRow = None,
        background: PerRow | LifeTable = None,
        right_truncation: PerRow = None,
        id: PerRow = None,
        form: str | None = None,
        cure: str | None = None,
        cure_type: str = "mixture",
        frailty: str | None = None,
        groups: PerRow = None,
        fixed: Mapping[str, float] | None = None,
        ancillary: Mapping[str, str] | None = None,
        subset: PerRow = None,
        missing: str = "raise",
        **unknown: Any,
    ):
        arguments, namespace = dict(locals()), callers_namespace()
        self._read(arguments, lambda own, scaled: from_arrays(endog, exog, own, namespace, scaled))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Frame,
        *positional: Any,
        subset: PerRow = None,
        drop_cols: Sequence[str] | None = None,
        status: PerRow = None,
        event: Hashable | Sequence[Hashable] = None,
        entry: PerRow = None,
        upper: PerRow = None,
        freq_weights: PerRow = None,
        sampling_weights: PerRow = None,
        offset: PerRow = None,
        background: PerRow | LifeTable = None,
        right_truncation: PerRow = None,
        id: PerRow = None,
        form: str | None = None,
        cure: str | None = None,
        cure_type: str = "mixture",
        frailty: str | None = None,
        groups: PerRow = None,
        fixed: Mapping[str, float] | None = None,
        ancillary: Mapping[str, str] | None = None,
        missing: str = "drop",
        eval_env: Any = 0,
        **unknown: Any,
    ) -> Self:
        """Make the model from a formula for the linear predictor.

        Parameters
        ----------
        formula : str
            In patsy's language. The response is a time, ``Surv(time, status)`` or
            ``Surv(entry, time, status)``. A dot stands for all columns that nothing else uses.
            ``s(x)`` is a penalised smooth, and ``re(g)`` a random intercept.
        data : DataFrame or dict
            A pandas, polars or Dask frame, or a dict of columns. It is never changed.
        *positional
            `subset` and `drop_cols`, in statsmodels' order.
        subset, status, event, entry, upper, freq_weights, sampling_weights, offset
            As for `LifetimeModel`; per-row ones may be column names.
        background, right_truncation, id, form, cure, cure_type, frailty, groups, fixed, ancillary
            Likewise.
        drop_cols : list of str, optional
            Columns of the design to leave out.
        missing : {"drop", "raise", "none"}
            By default, rows with a missing value in anything that is used are left out.
        eval_env : int or mapping
            Where the formula's own functions are found: this many calls above the caller, or
            in this mapping.

        Returns
        -------
        LifetimeModel

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> lindreg.LGSE.from_formula("time ~ karno", data, status="status").exog_names
        ['Intercept', 'karno', 'log_power', 'weight']
        """
        arguments, namespace = dict(locals()), callers_namespace(eval_env)
        if len(positional) > 2:
            raise TypeError("from_formula takes status and the other options as keywords.")
        arguments.update(zip(("subset", "drop_cols"), positional, strict=False))
        censored = status is not None or upper is not None or "Surv(" in str(formula)
        if positional and positional[0] is not None and not censored:
            warn(
                "The third argument is subset, so only the rows that it selects are used, all as "
                "events. If it is the status, write status=; if not, write subset=."
            )
        model = cls.__new__(cls)
        model._read(
            arguments,
            lambda own, scaled: prepare.from_formula(formula, data, own, namespace, scaled),
        )
        return model

    def _read(self, arguments: Mapping[str, Any], read: Callable[[Any, bool], Study]) -> None:
        """Check the options, then `read` the data, given keywords and whether there is a scale."""
        if not isinstance(getattr(self, "family", None), Family):
            raise TypeError(
                f"{type(self).__name__}.family must be an instance of a lindreg.Family."
            )
        # `fit_all` passes a dict in which models share what they have read.
        studies = arguments["unknown"].pop("_studies", {})
        options = model_options(self.family, arguments)
        draft = specification(self.family, options, None)
        with serial_blas():
            keywords, scaled = data_keywords(draft, arguments), draft.family.scale is not None
            key = scaled, *(repr(x) if k == "ancillary" else id(x) for k, x in keywords.items())
            study = studies[key] = studies.get(key) or read(keywords, scaled)
            adapts = self.family.own_keywords
            self._set_up(
                study, specification(self.family, options, study.stored_source) if adapts else draft
            )

    @classmethod
    def _from_study(cls, study: Study, options: Options) -> Self:
        model = cls.__new__(cls)
        model._set_up(study, specification(cls.family, options, None))
        return model

    def _set_up(self, study: Study, spec: Specification) -> None:
        spec = replace(spec, terms=smooth_penalties(Layout(spec, study.bases), study))
        self._spec, self._study, self._layout = spec, study, Layout(spec, study.bases)
        if spec.form != "aft" and self._layout.intercept is None:
            raise ValueError(
                f"form={spec.form!r} needs an intercept, which is the log of the scale."
            )
        names = self.exog_names
        if taken := [name for i, name in enumerate(names) if name in names[:i]]:
            raise ValueError(
                f"The covariate {taken[0]!r} has the name of a parameter of {type(self).__name__}. "
                f"Rename the column, or write I({taken[0]}) in the formula."
            )
        refuse_pairs(["groups", "cure"] * bool(spec.cure and study.description.recurrent))
        # Whether a ridge will bear the slopes is not known before the fit.
        check_support(self._layout, study.moments, penalised=self.df_model > 0)

    def __reduce__(self) -> Reduced:
        return saving.load, (saving.model_state(self, with_code=True),)

    def __copy__(self) -> Self:
        twin = type(self).__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return copy.copy(self)
