"""Formulas mean what their writer meant."""

import pickle

import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import (
    model,
)

from lindreg import Weibull
from lindreg.datasets import load

VETERAN = load("veteran")
TERMS = [
    "karno",
    "np.log(age)",
    "celltype",
    "C(trt)",
    "C(celltype, Sum)",
    "C(C(prior), Treatment(1))",
    "C(celltype, Poly)",
    "center(karno).abs()",
    "standardize(diagtime)",
    "bs(age, df=5)",
    "patsy.bs(diagtime, 3, degree=1)",
    "cr(age, df=3, constraints='center')",
    "cc(diagtime, df=3, constraints='center')",
    "I(celltype.isin(['`a`', 'large']))",
    "te(cr(age, df=3), cr(karno, df=3), constraints='center')",
    "I((trt == 1) ^ (prior == 0))",
]


def fit(terms, data=VETERAN, **keywords):
    return model("Weibull", data, f"time ~ {terms}", **keywords).fit()


@given(st.lists(st.sampled_from(TERMS), min_size=1, max_size=3, unique=True), st.data())
@settings(max_examples=150)
def test_columns_and_names_are_patsys(terms, data):
    formula = terms[0] + "".join(
        data.draw(st.sampled_from([" + ", ":", " * "])) + term for term in terms[1:]
    )
    formula += data.draw(st.sampled_from(["", " - 1"]))
    expected = patsy.dmatrix(formula, VETERAN)
    scaled = expected / np.maximum(np.abs(expected).max(axis=0), 1e-9)
    assume(expected.shape[1] < 60 and np.linalg.cond(scaled) < 1e4)
    m = model("Exponential", VETERAN, f"time ~ {formula}", eval_env={"patsy": patsy})
    assert m.exog_names == expected.design_info.column_names
    assert_allclose(m.exog, expected, rtol=1e-9, atol=1e-9)
    assert_allclose(
        patsy.build_design_matrices([m.data.design_info], VETERAN[5:9])[0],
        expected[5:9],
        1e-9,
        1e-9,
    )


@pytest.mark.parametrize("where", ["terms", "ancillary", "cure"])
@pytest.mark.parametrize("term", ["age^2", "I(age^2)", "I((age / 10)^2)", "(age + karno)^2"])
def test_a_caret_is_refused_with_the_right_spelling(term, where):
    keywords = {"terms": term, "ancillary": {"power": f"~ {term}"}, "cure": f"~ {term}"}
    with pytest.raises(ValueError, match=r"I\(x\*\*2\)"):
        fit(**{"terms": "1", where: keywords[where]})


def test_other_habits():
    with pytest.warns(UserWarning, match=r"Write I\(age\*\*2\)"):
        fit("age**2")
    with pytest.raises(ValueError, match="frailty="):
        fit("age + (1 | trt)")
    with pytest.warns(UserWarning, match="status="):
        Weibull.from_formula("time ~ age", VETERAN, VETERAN.status == 1)


@pytest.mark.parametrize(
    "term",
    [
        "I(karno > karno.median())",
        "age.clip(upper=np.percentile(age, 90))",
        "I(age / max(age))",
        "pd.cut(age, [0, age.mean(), 99])",
        "celltype.map(karno.groupby(celltype).mean())",
        "center(age - age.min())",
    ],
)
def test_statistics_are_learnt_from_the_fitted_rows(term):
    result, some = fit(term), VETERAN.query("karno > 60 and age > 60")
    lazy = fit(term, dd.from_pandas(VETERAN, 3))
    for own in (result, pickle.loads(pickle.dumps(result)), lazy):
        assert_allclose(
            own.predict(some, "median"), result.predict(None, "median")[some.index], rtol=1e-6
        )


@pytest.mark.parametrize("contrast", ["Treatment(2)", "Treatment(-2)", "Sum(2)"])
def test_a_position_in_a_contrast_counts_empty_levels(contrast):
    data = VETERAN.astype({"celltype": "category"}).query("celltype != 'adeno'")
    assert not any(
        "smallcell" in name for name in fit(f"C(celltype, {contrast})", data).params.index
    )
    with pytest.raises(ValueError, match="has no rows: 'adeno'"):
        fit("C(celltype, Treatment(0))", data)


def test_a_fit_keeps_what_it_needs():
    data, names = (
        VETERAN.copy(),
        {"cuts": [0, 50, 100], "score": pd.Series(np.sin(np.arange(137.0)))},
    )
    result = fit("pd.cut(karno, cuts) + age.map(score)", data, eval_env=names)
    assert result.llf == pytest.approx(fit("I(karno > 50) + np.sin(age)").llf)
    before = result.predict(VETERAN, "median")
    names["cuts"][1], data.loc[:, ["karno", "trt"]] = 70, 1
    assert result.predict(VETERAN, "median").equals(before)
    assert_allclose(result.model.data.frame[["karno", "trt"]], VETERAN[["karno", "trt"]])


def test_a_users_function_reaches_workers():
    result = fit("decades(age)", eval_env={"decades": lambda x: x / 10})
    (remote,) = joblib.Parallel(2)([joblib.delayed(lambda own: own.predict(VETERAN))(result)])
    assert remote.equals(result.predict(VETERAN))


def test_a_dot_is_all_that_nothing_else_uses():
    data = VETERAN.rename(columns={"age": "age at entry"})
    result = fit(". - celltype", data, freq_weights="trt", ancillary={"power": "~ prior"})
    assert result.params.index[1:-2].tolist() == ["karno", "diagtime", "Q('age at entry')"]
    assert (
        Weibull.from_formula("Surv(time, status) ~ .", VETERAN[["time", "status", "age"]]).nparams
        == 3
    )


@pytest.mark.parametrize(
    "terms",
    [
        "bs(age, df=100000)",
        "cr(age, df=10**7)",
        f"({' + '.join(f'I(age + {i})' for i in range(24))})**24",
        " * ".join(f"I(age + {i})" for i in range(30)),
    ],
)
def test_the_limit_on_columns_comes_before_the_work(terms):
    with pytest.raises(ValueError, match="2,000"):
        fit(terms)


def test_subsets_and_dropped_columns():
    assert fit("karno", subset=slice(0, 136, 2)).llf == fit("karno", VETERAN.loc[0:136:2]).llf
    data = VETERAN.assign(entry=VETERAN.time * 0.9)
    drawn = fit("karno", data, entry="entry", subset=data.index[::-1]).simulate(rng=0)
    assert (drawn.time > data.entry[drawn.index]).all()
    dropped = fit("celltype + age", drop_cols=["celltype[T.large]", "age"])
    same = fit("I(celltype == 'smallcell') + I(celltype == 'squamous')")
    assert_allclose(pickle.loads(pickle.dumps(dropped)).predict(VETERAN), same.predict(VETERAN))
    assert dropped.lr_test_terms().df.to_dict() == {"celltype": 2}
