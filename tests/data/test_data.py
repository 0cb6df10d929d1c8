"""Data as people have them: the same result as clean data, or an error that names the cause."""

from decimal import Decimal
from enum import Enum

import numpy as np
import pandas as pd
import patsy
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from support import FAMILIES, fitted, model

import lindreg
from lindreg import Weibull

FORMULA = "time ~ karno + I(age**2) + celltype + old"
CLEAN = lindreg.datasets.load("veteran").assign(old=lambda d: d.age > 60)


def fit(data, formula=FORMULA, **keywords):
    return model("Weibull", data, formula, **keywords).fit()


def assert_same(a, b):
    assert a.nobs == b.nobs
    assert_allclose([a.llf, *a.params, *a.bse], [b.llf, *b.params, *b.bse], rtol=1e-7)


STORAGE = {
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "object": lambda d: d.astype(object),
    "categorical": lambda d: d.astype({"celltype": "category", "status": "category"}),
    "string": lambda d: d.astype({"celltype": "string"}),
    "float32": lambda d: d.astype({"time": "float32", "karno": "float32"}),
    "small integers": lambda d: d.convert_dtypes().astype(
        {"age": "Int8", "karno": "UInt8", "status": "boolean"}
    ),
    "decimal": lambda d: d.assign(karno=d.karno.map(Decimal)),
    "unused level": lambda d: d.assign(
        celltype=pd.Categorical(d.celltype, ["0", *sorted(set(CLEAN.celltype))])
    ),
    "polars": lambda d: pl.from_pandas(d.convert_dtypes()),
    "polars categorical": lambda d: pl.from_pandas(d.convert_dtypes()).cast(
        {"celltype": pl.Categorical}
    ),
    "dict of lists": lambda d: d.to_dict("list"),
    "records": lambda d: d.to_dict("records"),
    "repeated index": lambda d: d.set_axis([7] * len(d)),
    "text index": lambda d: d.set_axis([f"id{i}" for i in range(len(d))][::-1]),
    "multi-index": lambda d: d.set_index(["trt", "prior"]),
}


@pytest.mark.parametrize("kind", STORAGE)
@pytest.mark.parametrize("holes", [False, True])
def test_storage_does_not_matter(kind, holes):
    data, names = CLEAN.assign(unused=np.nan), ["time", "status", "karno", "age", "celltype", "old"]
    if holes:
        data = data.assign(
            **{name: data[name].where(data.index != i) for i, name in enumerate(names)}
        )
    expected, stored = fit(CLEAN[6 * holes :]), STORAGE[kind](data)
    ours = fit(stored)
    assert_same(ours, expected)
    assert list(ours.params.index) == list(expected.params.index)
    assert f"No. Dropped: {6 * holes}" in " ".join(str(ours.summary()).split())
    incomplete = data[names[2:]].isna().any(axis=1)
    for own in (ours, expected):
        predicted = own.predict(stored)
        assert_allclose(predicted, expected.predict(CLEAN).mask(incomplete), rtol=1e-7)
        assert predicted.index.equals(
            stored.index if isinstance(stored, pd.DataFrame) else CLEAN.index
        )


@pytest.mark.parametrize(
    "terms",
    [
        "celltype * karno",
        "0 + celltype + age",
        "0 + karno",
        "C(trt):celltype + age",
        "C(celltype, Sum) + C(prior, Treatment(10))",
        "C(celltype, levels=['squamous', 'adeno', 'smallcell', 'large'])",
        "C(celltype, Poly) + old:karno",
        "bs(age, df=4):C(trt) + center(karno)",
        "cr(age, df=3, constraints='center') + standardize(np.log(karno), ddof=1)",
        "I(center(age) ** 2) + scale(karno, center=False)",
        "pd.cut(age, [0, 50, 65, 100])",
    ],
)
def test_designs_equal_patsys(terms):
    ours, theirs = fit(CLEAN, f"time ~ {terms}"), patsy.dmatrix(terms, CLEAN)
    assert list(ours.params.index[:-1]) == theirs.design_info.column_names
    assert_allclose(ours.model.exog, theirs, atol=1e-11)
    assert_allclose(ours.predict(which="linear"), theirs @ ours.params[:-1].to_numpy())
    assert_allclose(
        [ours.predict(CLEAN[i : i + 1]).iloc[0] for i in (0, 70)], ours.predict()[[0, 70]]
    )


@given(st.randoms(use_true_random=False))
def test_series_align_by_label(random):
    order = random.sample(range(len(CLEAN)), len(CLEAN))
    data, weights = CLEAN[CLEAN.age > 45], (CLEAN.trt * 1.0).iloc[order]
    expected = fit(data, freq_weights="trt")
    assert_same(fit(data, status=CLEAN.status.iloc[order], freq_weights=weights), expected)
    assert_same(fit(CLEAN, subset=(CLEAN.age > 45).iloc[order], freq_weights=weights), expected)


def test_subset_applies_to_every_argument():
    expected = fit(CLEAN[CLEAN.old], offset=CLEAN.trt / 10, formula="time ~ center(karno)")
    for subset in (CLEAN.old, CLEAN.old.tolist(), CLEAN.index[CLEAN.old], "old"):
        ours = fit(
            CLEAN,
            "time ~ center(karno)",
            subset=subset,
            status=CLEAN.status.tolist(),
            offset=CLEAN.trt.to_numpy() / 10,
        )
        assert_same(ours, expected)
        assert ours.resid_deviance.index.equals(expected.resid_deviance.index)


def test_one_mask_comes_before_stateful_transforms():
    data = CLEAN.assign(
        w=np.where(CLEAN.celltype == "adeno", np.nan, 1), trt=CLEAN.trt.where(CLEAN.age < 70)
    )
    options = {
        "formula": "time ~ bs(age, df=4) + center(karno) + celltype",
        "ancillary": {"power": "~ trt"},
    }
    with pytest.warns(UserWarning, match=r"drop 37 of 137 rows: in w \(27\), trt \(12\)"):
        masked = fit(data, freq_weights="w", **options)
    assert_same(masked, fit(data.dropna(), **options))


@pytest.mark.parametrize("name", ["Weibull", "Lindley"])
def test_rows_censored_at_zero_say_nothing(name):
    extra = pd.concat([CLEAN, CLEAN[:3].assign(time=0, status=0, celltype="new")])
    ours = model(name, extra, FORMULA).fit()
    assert_same(ours, model(name, CLEAN, FORMULA).fit())
    assert "censored at time 0 or of weight 0: 3" in str(ours.summary())


def test_awkward_names_and_the_callers_functions():
    def decades(x):
        x /= 10
        return x

    cutoff = 60  # noqa: F841
    data = CLEAN.rename(
        columns={
            "karno": "C",
            "age": "âge",
            "celltype": "cell type",
            "time": "days alive",
            "trt": "np",
        }
    )
    before = data.copy()
    formula = (
        'Surv(Q("days alive"), status == 1) ~ C + decades(âge) + C(`cell type`)'
        " + I(âge > cutoff) + np.log(Q('np'))"
    )
    ours = Weibull.from_formula(formula, data, ancillary={"power": "~ decades(C)"}).fit()
    assert ours.llf == pytest.approx(
        fit(CLEAN, "time ~ karno + age + celltype + old + trt", ancillary={"power": "~ karno"}).llf
    )
    assert_allclose(ours.predict(data), ours.predict())
    assert lindreg.fit_all("Q('days alive') ~ decades(C)", data, ["Weibull"])["Weibull"].nobs == 137
    pd.testing.assert_frame_equal(data, before)


def test_a_variable_of_the_callers_can_be_a_covariate():
    score = CLEAN.karno.to_numpy()  # noqa: F841
    ours = Weibull.from_formula("time ~ score", CLEAN, status="status", subset=CLEAN.old).fit()
    assert_same(ours, fit(CLEAN[CLEAN.old], "time ~ karno"))


@pytest.mark.parametrize(
    "labels",
    [
        ["<65", ">=65"],
        ["<=20", "20-50", ">50"],
        ["0", "1 to 3", ">3"],
        ["5 mg", "10 mg"],
        list(Enum("Arm", "a b")),
    ],
)
def test_labels_that_are_not_misread_numbers_are_levels(labels):
    codes = CLEAN.index.to_numpy() % len(labels)
    data = CLEAN.assign(band=np.array(labels)[codes], code=codes)
    assert fit(data, "time ~ band").llf == pytest.approx(fit(data, "time ~ C(code)").llf)


def test_integer_powers_do_not_overflow():
    data = CLEAN.assign(big=CLEAN.age * 10**6)
    assert fit(data, "time ~ I(big**4)").llf == pytest.approx(fit(data, "time ~ I(age**4)").llf)


def test_any_coding_of_status():
    words = CLEAN.status.map({0: "alive", 1: "dead"}).where(
        (CLEAN.status == 0) | CLEAN.old, "relapse"
    )
    assert_same(fit(CLEAN, status=words, event=["dead", "relapse"]), fit(CLEAN))
    assert_same(fit(CLEAN, status=1 - CLEAN.status, event=0), fit(CLEAN))


@pytest.mark.parametrize("name", FAMILIES[::4])
def test_arrays_equal_the_formula(name):
    data, expected = fitted(name)
    x = patsy.dmatrix("x + group", data, return_type="dataframe")
    plain = getattr(lindreg, name)(
        data.time.tolist(), x.to_numpy(), status=data.status.to_numpy()
    ).fit()
    labelled = getattr(lindreg, name)(data.time, x[::-1], status=data.status).fit()
    assert_same(plain, expected)
    assert_same(labelled, expected)
    assert list(labelled.params.index) == list(expected.params.index)
    assert "x2" in plain.params
    assert_allclose(
        [plain.predict(x.to_numpy()), labelled.predict(x[x.columns[::-1]])],
        [expected.predict()] * 2,
        rtol=1e-6,
    )
    with pytest.raises(ValueError, match="3 columns"):
        plain.predict(x.to_numpy()[:, 1:])


def test_arrays_refuse_missing_values_unless_told():
    times = CLEAN.time.where(CLEAN.index != 4)
    with pytest.raises(ValueError, match="'time' is missing: 1 row, at index 4.*missing='drop'"):
        Weibull(times)
    assert Weibull(times, missing="drop").fit().nobs == 136


def spoilt(column, value, rows=(3, 8)):
    values = CLEAN[column].astype(object if isinstance(value, str) else float)
    return CLEAN.assign(**{column: values.mask(CLEAN.index.isin(rows), value)})


DOTTED = CLEAN.assign(**{"age.dx": CLEAN.age, "ph.ecog": CLEAN.karno})
ERRORS = {
    "negative time": (spoilt("time", -1), {}, "'time' is negative: 2 rows, first at index 3, 8"),
    "infinite time": (spoilt("time", np.inf), {}, "'time' is infinite.*3, 8.*censored"),
    "event at 0": (spoilt("time", 0), {}, "event at time 0.*3, 8"),
    "status 1/2": (CLEAN.assign(status=CLEAN.status + 1), {}, "values 1, 2.*event="),
    "status -1/1": (CLEAN.assign(status=2 * CLEAN.status - 1), {}, "values -1, 1"),
    "status in words": (
        CLEAN.assign(status=CLEAN.status.map({0: "alive", 1: "dead"})),
        {},
        "'alive', 'dead'",
    ),
    "absent event": (CLEAN, {"event": "1"}, "event='1' never occurs.*0, 1"),
    "event alone": (CLEAN, {"status": None, "event": 1}, "needs status"),
    "no events": (CLEAN.assign(status=0), {}, "no events.*'status'"),
    "timedelta": (
        CLEAN.assign(time=pd.to_timedelta(CLEAN.time, "D")),
        {},
        r"pd.Timedelta\(days=1\)",
    ),
    "datetime": (CLEAN.assign(karno=pd.to_datetime(CLEAN.karno)), {}, "'karno' holds dates"),
    "dates as objects": (
        CLEAN.assign(karno=pd.to_datetime(CLEAN.karno, unit="D").dt.date),
        {},
        "holds dates",
    ),
    "stray text": (spoilt("karno", "n/a"), {}, "'karno' holds text.*3, 8.*'n/a'.*to_numeric"),
    "below a limit": (spoilt("age", "<0.1").astype({"age": str}), {}, "'age' holds text.*'<0.1'"),
    "mostly below a limit": (
        CLEAN.assign(karno=CLEAN.karno.astype(str).where(CLEAN.karno > 75, "<80")),
        {},
        "'karno' holds text.*'<80'",
    ),
    "stray range": (spoilt("karno", "60-70").astype({"karno": str}), {}, "'60-70'"),
    "units": (CLEAN.assign(karno=CLEAN.age.map("{} kg".format)), {}, "'karno' holds text.*'69 kg'"),
    "dates as text": (CLEAN.assign(karno=CLEAN.age.map("01/02/19{}".format)), {}, "to_datetime"),
    "decimal commas": (CLEAN.assign(karno=CLEAN.karno.map("{},5".format)), {}, "'60,5'.*decimal"),
    "numbers as text": (CLEAN.astype({"karno": str}), {}, r"C\(karno\)"),
    "time as text": (spoilt("time", "?"), {}, "'time' holds text.*3, 8"),
    "infinite covariate": (spoilt("karno", -np.inf), {}, "'karno' is infinite.*3, 8"),
    "misspelt column": (CLEAN, {"formula": "time ~ karnno"}, "Did you mean 'karno'"),
    "dotted name": (DOTTED, {"formula": "time ~ age.dx"}, r"write Q\('age.dx'\)"),
    "dotted name in a call": (DOTTED, {"formula": "time ~ np.log(ph.ecog)"}, r"Q\('ph.ecog'\)"),
    "dotted misspelling": (CLEAN, {"formula": "time ~ cell.type"}, "Did you mean 'celltype'"),
    "no such method": (CLEAN, {"formula": "time ~ age.sqrt()"}, "cannot be evaluated.*sqrt"),
    "builtin's name": (CLEAN, {"formula": "time ~ type"}, "no column 'type'"),
    "misspelt status": (CLEAN, {"status": "staus"}, "Did you mean 'status'"),
    "misspelt keyword": (CLEAN, {"entri": "age"}, "Did you mean 'entry'"),
    "weights": (CLEAN, {"weights": "age"}, "freq_weights"),
    "R's offset": (CLEAN, {"formula": "time ~ offset(age)"}, "offset="),
    "wrong length": (CLEAN, {"offset": [1, 2]}, "offset has length 2.*137 rows"),
    "foreign index": (
        CLEAN,
        {"offset": CLEAN.age.set_axis(CLEAN.index + 1)},
        "no value for the rows labelled 0",
    ),
    "ambiguous index": (CLEAN.set_axis([0] * 137), {"offset": CLEAN.age}, "labels repeat"),
    "mask of 0 and 1": (CLEAN, {"subset": CLEAN.status}, "booleans"),
    "collinear": (
        CLEAN,
        {"formula": "time ~ age + karno + I(age - 2 * karno)"},
        "combination of 'age', 'karno'",
    ),
    "constant": (CLEAN.assign(karno=0.1), {}, "'karno' is constant"),
    "one level": (CLEAN.assign(celltype="large"), {}, "only the level 'large'"),
    "too few events": (CLEAN.assign(status=CLEAN.index < 4), {}, "8 parameters.*4 events"),
    "too few rows": (CLEAN[:2], {"formula": "time ~ age + karno"}, "more parameters than 2 rows"),
    "all missing": (CLEAN.assign(karno=np.nan), {}, "No rows are left.*'karno'"),
    "late entry": (
        CLEAN,
        {"entry": CLEAN.time.where(CLEAN.index == 5, 0)},
        "at or after the exit.*index 5",
    ),
    "upper below": (
        CLEAN,
        {"upper": CLEAN.time - (CLEAN.index == 5) / 2},
        "below the lower end.*index 5",
    ),
    "status and upper": (CLEAN, {"upper": "time", "status": "status"}, "not both"),
    "status twice": (CLEAN, {"formula": "Surv(time, status) ~ 1"}, "twice"),
    "negative weight": (spoilt("trt", -1), {"freq_weights": "trt"}, "'trt' is negative.*3, 8"),
    "two responses": (CLEAN, {"formula": "time + status ~ age"}, "one response"),
    "two columns": (pd.concat([CLEAN, CLEAN.karno], axis=1), {}, "2 columns called 'karno'"),
}


@pytest.mark.parametrize("case", ERRORS)
def test_clear_errors(case):
    data, keywords, text = ERRORS[case]
    with pytest.raises((ValueError, TypeError), match=text):
        fit(data, **keywords)


@pytest.mark.parametrize("terms", ["C(id)", "name", "C(id % 50):C(id % 51)"])
def test_an_identifier_is_refused_as_a_factor(terms):
    data = pd.DataFrame({"time": 1.0, "id": np.arange(200_000)}).assign(
        name=lambda d: "p" + d.id.astype(str)
    )
    with pytest.raises(ValueError, match="more than 2,000 columns"):
        Weibull.from_formula(f"time ~ {terms}", data)


def test_errors_at_prediction():
    own = fit(CLEAN)
    for data, text in (
        (spoilt("celltype", "oat"), "never saw.*3, 8.*'oat'.*'adeno'"),
        (CLEAN.drop(columns="karno"), "no column 'karno'"),
        (spoilt("karno", "n/a"), "holds text"),
        (spoilt("karno", np.inf), "infinite"),
    ):
        with pytest.raises(ValueError, match=text):
            own.predict(data)


@pytest.mark.parametrize(
    "term",
    [
        "age.rank()",
        "pd.qcut(age, 3)",
        "age.cumsum()",
        "age.pipe(lambda a: a.clip(upper=a.quantile(0.97)))",
    ],
)
def test_a_term_that_depends_on_other_rows_cannot_predict(term):
    own = fit(CLEAN, f"time ~ {term}")
    assert own.predict().notna().all()
    with pytest.raises(ValueError, match="depends on the other rows"):
        own.predict(CLEAN[:5])


@pytest.mark.parametrize("name", ["Weibull", "LogNormal", "LGSE", "AGLD", "LEP", "LGLW"])
@pytest.mark.parametrize("level", ["large", "adeno"])
def test_a_level_with_no_events_warns(name, level):
    data = CLEAN.assign(status=CLEAN.status * (CLEAN.celltype != level))
    with pytest.warns(ConvergenceWarning, match=r"No finite maximum.*celltype\[T.large\]"):
        own = model(name, data, "time ~ karno + celltype").fit()
    lost = own.pvalues[:5].isna()
    assert lost.tolist() == (
        [False, True, False, False, False] if level == "large" else [True] * 4 + [False]
    )
    rest = model(name, data[data.celltype != level], "time ~ karno + celltype").fit()
    contrast = "karno, celltype[T.squamous] - celltype[T.smallcell]"
    assert_allclose(own.t_test(contrast).tvalue, rest.t_test(contrast).tvalue, rtol=1e-3)
    assert own.get_prediction(which="median").se.isna().equals(data.celltype == level)


def test_a_numeric_direction_with_no_events_warns():
    data = CLEAN.assign(dose=(1 - CLEAN.status) * CLEAN.age + CLEAN.karno)
    with pytest.warns(ConvergenceWarning, match="karno, dose"):
        assert fit(data, "time ~ karno + dose + age").pvalues.isna().tolist() == [
            False,
            True,
            True,
            False,
            False,
        ]
