import copy
import io
import os
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import joblib
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import FAMILIES, fitted, model, study

import lindreg
from lindreg._results.saving import FORMAT

SAVED = Path(__file__).parents[1] / "saved"
FORMULA = (
    "time ~ bs(karno, df=3) + center(age) + C(celltype, Treatment('large')) + np.log(diagtime)"
)


def rich_fit(data):
    data = data.assign(w=data.trt, start=data.time / 5).set_axis([f"p{i}" for i in data.index])
    options = {
        "entry": "start",
        "freq_weights": "w",
        "ancillary": {"power": "~ trt"},
        "fixed": {"theta": 0.5},
    }
    return model("LGSE", data, FORMULA, **options).fit(cov_type="HC0")


def report(fit, data):
    tables = (
        fit.get_prediction(data[:5], "rmst", [50, 200]).summary_frame(),
        fit.wald_test_terms().table,
    )
    return [str(fit.summary()), *(table.to_csv() for table in tables), fit.llr_pvalue]


def through_file(dump, load):
    def round_trip(fit):
        file = io.BytesIO()
        dump(fit, file)
        file.seek(0)
        return load(file)

    return round_trip


ROUTES = {
    "save": through_file(lambda fit, file: fit.save(file), lindreg.load),
    "pickle": through_file(pickle.dump, pickle.load),
    "joblib": through_file(joblib.dump, joblib.load),
    "deepcopy": copy.deepcopy,
}


@pytest.mark.parametrize("route", ROUTES)
def test_round_trip(route, veteran):
    fit = rich_fit(veteran)
    twin = ROUTES[route](fit)
    assert report(twin, veteran) == report(fit, veteran)
    for method in ("lr_test_terms", "gof", "dfbeta"):
        pd.testing.assert_frame_equal(getattr(twin, method)(), getattr(fit, method)())
    pd.testing.assert_frame_equal(*(f.standardize("trt", [1, 2], times=90) for f in (twin, fit)))
    assert twin.model.fit().llf == fit.llf


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family(name):
    data, fit = fitted(name)
    twin = pickle.loads(pickle.dumps(fit))
    assert type(twin.model) is type(fit.model)
    assert twin.predict(data, "survival", 1).equals(fit.predict(data, "survival", 1))


def test_a_fresh_process(tmp_path, veteran):
    fit = rich_fit(veteran)
    fit.save(tmp_path / "fit")
    code = (
        "import pickle, sys; fit = pickle.load(open(sys.argv[1], 'rb')); import lindreg;"
        "print(fit.summary()); print(fit.predict(lindreg.datasets.load('veteran')).sum())"
    )
    out = subprocess.run(
        [sys.executable, "-c", code, tmp_path / "fit"], capture_output=True, text=True, check=True
    )
    assert out.stdout == f"{fit.summary()}\n{fit.predict(veteran).sum()}\n"


def test_the_file_names_only_the_loader_and_numpy(veteran):
    data = veteran.convert_dtypes().set_index(["trt", "prior"]).astype({"celltype": "category"})
    content = pickle.dumps(
        model("LGSE", data, FORMULA + " + pd.cut(age, [0, 60, 99])").fit(), protocol=2
    )
    names = {arg for op, arg, _ in pickletools.genops(content) if op.name == "GLOBAL"}
    assert {name for name in names if not name.startswith(("numpy", "_codecs", "__builtin__"))} == {
        "lindreg load"
    }


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020", periods=250, tz="Europe/Paris", name="day"),
        pd.period_range("2020", periods=250, freq="M"),
        pd.MultiIndex.from_product([["a", "b"], range(125)], names=["site", None]),
        pd.CategoricalIndex(["a", "b"] * 125),
        pd.Index([1, "two"] * 125),
        pd.interval_range(0, 250),
        pd.to_timedelta(range(250), "D"),
    ],
    ids=lambda index: type(index).__name__,
)
def test_labels_survive(index):
    fit = model("Weibull", study("Weibull").set_axis(index)).fit()
    pd.testing.assert_series_equal(ROUTES["save"](fit).predict(), fit.predict(), check_freq=False)


def test_a_fit_does_not_depend_on_the_frame():
    data = study("LGSE")
    fit = model("LGSE", data, "time ~ x + I(x**2) + group").fit()

    def answers():
        twin = ROUTES["save"](fit)
        return (
            twin.predict().sum(),
            twin.standardize("group", ["a"], times=1).iloc[0, 0],
            twin.model.fit().llf,
        )

    before = answers()
    data.loc[:, ["time", "x"]] = 1.0
    data.loc[:, "group"] = "a"
    assert answers() == before


def test_remove_data(veteran):
    big = pd.concat([veteran] * 60, ignore_index=True)
    fit = rich_fit(big)
    original, before, size = fit.model, report(fit, veteran), len(pickle.dumps(fit))
    fit.remove_data()
    assert len(pickle.dumps(fit)) < min(size / 20, 20_000)
    assert fit.model.exog is fit.endog is None
    assert report(fit, veteran) == report(ROUTES["save"](fit), veteran) == before
    assert original.exog is not None
    for call in (
        fit.predict,
        fit.gof,
        fit.lr_test_terms,
        fit.dfbeta,
        fit.plot_survival,
        fit.model.fit,
    ):
        with pytest.raises(ValueError, match="remove_data"):
            call()


def test_lr_test_without_the_rows(veteran):
    full, null, other = (
        model(n, veteran, f"time ~ {t}").fit()
        for n, t in (("LGSE", "age + karno"), ("Weibull", "age"), ("Weibull", "trt"))
    )
    expected = full.compare_lr_test(null)
    full.remove_data()
    assert full.compare_lr_test(null) == expected
    with pytest.raises(ValueError, match="not nested"):
        full.compare_lr_test(other)


def test_the_callers_functions(tmp_path, veteran):
    path, names = tmp_path / "fit", {"decades": lambda x: x / 10, "shift": 3}
    fit = model("Weibull", veteran, "time ~ decades(age + shift)", eval_env=names).fit()
    fit.save(path)
    assert copy.deepcopy(fit).predict(veteran).equals(fit.predict(veteran))
    with pytest.raises(ValueError, match="needs 'decades'"):
        lindreg.load(path)
    with pytest.raises(ValueError, match="'decades' no longer gives"):
        lindreg.load(path, {"decades": lambda x: x / 5})

    def decades(x):
        return x / 10

    assert lindreg.load(path).predict(veteran).equals(fit.predict(veteran))


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    path, old = tmp_path / "fit", fitted("Weibull")[1]
    old.save(path)

    def full_disk(_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        fitted("LGSE")[1].save(path)
    assert lindreg.load(path).llf == old.llf
    assert list(tmp_path.iterdir()) == [path]


def test_files_that_are_not_fits():
    whole = pickle.dumps(fitted("Weibull")[1])
    for content, text in (
        (whole[:500], "not a whole file"),
        (b"time,status\n1,1\n", "not a whole file"),
        (pickle.dumps([1]), "does not hold"),
        (pickle.dumps({"lindreg format": FORMAT + 1}), "Upgrade"),
    ):
        with pytest.raises(ValueError, match=text):
            lindreg.load(io.BytesIO(content))


RICH_PARAMS = [1.85215915, -0.57963012, -0.5187953, 0.45913648, 0.37546491, 2.13226209]
RICH_PARAMS += [2.69891007, 0.00853361, -0.00051808, -0.70470783, 0.1336643]
RICH_ERRORS = [0.58050799, 0.15251808, 0.17555471, 0.22164791, 1.1737019, 0.53866536]
RICH_ERRORS += [0.75042544, 0.00801047, 0.07314096, 0.14787869, 0.0809755]
RICH_MEDIANS = [
    [80.390562, 28.495516, 40.131485, 161.036712],
    [111.554181, 37.281245, 57.944942, 214.761372],
]


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_saved_file_of_each_format(version, veteran):
    """The files hold `rich_fit` as that format's release saved it. Never write them again."""
    whole, bare = (
        lindreg.load(SAVED / f"format{version}{s}.pickle") for s in ("", "_without_rows")
    )
    for fit in (whole, bare):
        assert_allclose([fit.llf, fit.llr], [-1016.0030172558, 47.83637146], atol=1e-6)
        assert_allclose([fit.params, fit.bse], [RICH_PARAMS, RICH_ERRORS], atol=1e-7)
        medians = fit.get_prediction(veteran[:2], "median").summary_frame()
        assert_allclose(medians, RICH_MEDIANS, rtol=1e-6)
    terms = [14.11152, 33.942984, 0.687997, 2.3e-05, 2.064112]
    assert_allclose(whole.lr_test_terms().statistic, terms, atol=1e-5)
    assert whole.resid_deviance.index.tolist() == [f"p{i}" for i in range(137)]


@pytest.mark.parametrize(
    ("name", "limit", "llf"),
    [
        ("splines_on_an_edge", "generalized gamma", -708.6019097314611),
        ("cured_arrays", "exponential with a cured fraction", -492.23336432059216),
        ("no_scale", None, -1156.4599477383272),
    ],
)
def test_more_files_of_format_1(name, limit, llf, veteran, lung):
    fit = lindreg.load(SAVED / f"format1_{name}.pickle")
    assert fit.limit == limit
    assert_allclose([fit.llf, fit.model.loglike(fit.params), fit.model.fit().llf], llf, atol=1e-6)
    if name == "splines_on_an_edge":
        assert_allclose(fit.predict(veteran[:2], "median"), [119.616986432, 179.728014232])
    elif name == "cured_arrays":
        assert_allclose(fit.predict(None, "survival", 1), 0.5884415158209227)
    else:
        assert_allclose(fit.params, [-0.014720533443641, -5.450496437301798, -0.484789294136839])
        assert_allclose(fit.predict(lung[:1], "median"), 258.9687660598173)
