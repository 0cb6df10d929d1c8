"""A design in patsy's terms, for the tools that read ``model.data.design_info``."""

from collections import OrderedDict
from typing import Any

import numpy as np
import patsy

from lindreg._data.design import Design, Factor
from lindreg._data.reader import Complete
from lindreg._data.table import Table, as_frame
from lindreg._types import Array, Frame


class _Factor(patsy.EvalFactor):
    """Evaluates as the fit does, with all that it has learnt."""

    def __init__(self, code: str, factor: Factor):
        self.code, self.origin, self.factor = code, None, factor

    def eval(self, state: object, data: Frame) -> Array:
        table, expression = Table(as_frame(data)), self.factor.expression
        rows = Complete.of(table, {self.code: expression}, drop=False)
        values = rows.values(self.code, expression)
        if values.levels is None:
            return values.data if self.factor.levels is None else values.data[:, 0]
        return np.fromiter(values.levels, object)[values.data]


def design_info(design: Design) -> patsy.DesignInfo:
    """Describe the columns; with ``drop_cols``, by their names alone."""
    if design.omitted:
        return patsy.DesignInfo(design.names)
    factors = {code: _Factor(code, factor) for code, factor in design.factors.items()}
    infos = {
        own: patsy.FactorInfo(own, "numerical", {}, num_columns=own.factor.width)
        if own.factor.levels is None
        else patsy.FactorInfo(own, "categorical", {}, categories=own.factor.levels)
        for own in factors.values()
    }

    def subterm(part: list[tuple[str, Any]]) -> patsy.SubtermInfo:
        coded = {
            factors[code]: patsy.ContrastMatrix(m, [f"[{j}]" for j in range(m.shape[1])])
            for code, m in part
            if m is not None
        }
        widths = [design.factors[code].width if m is None else m.shape[1] for code, m in part]
        return patsy.SubtermInfo([factors[code] for code, _ in part], coded, int(np.prod(widths)))

    codings = OrderedDict(
        (patsy.Term([factors[code] for code in term.factors]), list(map(subterm, term.parts)))
        for term in design.terms
    )
    return patsy.DesignInfo(design.names, infos, codings)
