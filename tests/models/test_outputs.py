"""Every output under every option satisfies an identity, or is refused by name.

The chain starts from the likelihood, which other tests check against R and quadrature. `predict`
must rebuild it, and each other output must agree with `predict`, with the parameters or with a
refit. Each option is set so that it matters, so an output that dropped it would break the chain.
"""

import inspect
from functools import cache
from types import SimpleNamespace

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from support import jacobian, quietly

import lindreg
from lindreg._compatibility import OPTIONS, OUTPUTS, label, refusal

TABLE = lindreg.LifeTable(pd.DataFrame({"age": range(100), "rate": np.linspace(0.01, 0.1, 100)}))
KEYWORDS = {
    "form": {"form": "po"},
    "cure": {"cure": "~ 1"},
    "frailty": {"frailty": "gamma"},
    "offset": {"offset": "o"},
    "ancillary": {"ancillary": {"power": "~ arm"}},
    "fixed": {"fixed": {"c": 0.8}},
    "entry": {"entry": "entry"},
    "upper": {"upper": "upper", "status": None},
    "right_truncation": {"right_truncation": "cutoff"},
    "id": {"id": "id", "entry": "entry"},
    "groups": {"groups": "g", "frailty": "gamma"},
    "recurrent": {"id": "id", "entry": "entry", "frailty": "gamma"},
    "background": {"background": "rate"},
    "life table": {"background": TABLE},
    "freq_weights": {"freq_weights": "w"},
    "sampling_weights": {"sampling_weights": "w"},
}
IDENTITIES, N = {}, 150


def rows_for(option):
    rng = np.random.default_rng(5)
    x, g = rng.normal(size=N), np.arange(N) // 3
    frailty = rng.gamma(1.5, 1 / 1.5, N)[g if option == "groups" else np.arange(N)]
    life = 3 * np.exp(0.5 * x) * (rng.exponential(size=N) / frailty) ** 0.5
    life[rng.random(N) < 0.25 * (option == "cure")] = np.inf
    limit = np.inf if option in ("criterion", "right_truncation") else rng.uniform(2, 16, N)
    d = pd.DataFrame({"x": x, "g": g, "time": np.minimum(life, limit), "status": life <= limit})
    d = d.assign(
        arm=np.array(["a", "b"])[d.index % 2], id=d.index, age=40.0 + g, rate=0.03, entry=0.0
    )
    d = d.assign(
        o=rng.normal(0, 0.3, N),
        w=1 + 2 * (d.x > 0),
        cutoff=np.maximum(d.time + 0.1, rng.uniform(10, 25, N)),
    )
    if option == "entry":
        return d.assign(entry=0.6 * d.time * (d.index % 3 > 0))
    if option == "upper":
        return d.assign(time=0.7 * d.time, upper=(1.2 * d.time).where(d.status, np.inf))
    if option in ("id", "recurrent"):
        split, again = d[d.x > 0], d[d.status & (d.index % 2 == 0)]
        parts = [
            d[d.x <= 0],
            split.assign(time=split.time / 2, status=False),
            split.assign(entry=split.time / 2),
        ]
        if option == "recurrent":
            parts += [
                again.assign(entry=k * again.time, time=(k + 0.5) * again.time) for k in (1, 1.5)
            ]
        return pd.concat(parts).sort_values(["id", "time"], ignore_index=True)
    return d


def fit_of(option, data, terms="x + arm", family=lindreg.Weibull):
    terms = terms.replace("x +", "s(x, df=5) +") if option == "smooth" else terms
    data = dd.from_pandas(data, 2) if option == "Dask" else data
    keywords = {"status": "status", **KEYWORDS.get(option, {})}
    model = family.from_formula(f"time ~ {terms}", data, **keywords)
    return {
        "cluster": lambda: model.fit(cov_type="cluster", cov_kwds={"groups": "g"}),
        "regularized": lambda: model.fit_regularized(60.0),
        "posterior": lambda: model.fit_bayes(1000, rng=0),
        "criterion": lambda: model.fit_by("anderson_darling"),
        "average": lambda: lindreg.average(
            [model.fit(), fit_of("", data, terms, lindreg.LogLogistic)]
        ),
    }.get(option, model.fit)()


@cache
def case(option):
    if option == "posterior":
        pytest.importorskip("arviz_stats")
    data = rows_for(option)
    fit, firsts = fit_of(option, data), data.drop_duplicates("id")
    weights = firsts.w.to_numpy(float) if "weights" in option else np.ones(N)
    # A life that is followed from its entry to its end, whatever its rows.
    lives = data.groupby("id").last().assign(entry=firsts.entry.to_numpy())
    return SimpleNamespace(
        option=option,
        fit=fit,
        data=data,
        firsts=firsts,
        lives=lives,
        weights=weights,
        new=firsts[:3],
    )


def identity(*names):
    def register(function):
        IDENTITIES.update(dict.fromkeys(names, function))

    return register


def survival(c, rows, times, **keywords):
    return c.fit.predict(rows, "survival", times, **keywords).to_numpy()


def over_subjects(c, which, times, **values):
    found = c.fit.predict(c.firsts.assign(**values), which, times)
    return np.average(found, axis=0, weights=c.weights)


def rebuilt_llf(c):
    d, fit = c.lives, c.fit
    if c.option in ("groups", "recurrent"):
        d, v = c.data, fit.params["frailty_variance"]
        unit = d.g if c.option == "groups" else d.id
        exit, entry = (fit.predict(d, "cumhazard", t, frailty=1) for t in ("time", "entry"))
        events, total = d.status.groupby(unit).sum(), (exit - entry).groupby(unit).sum()
        rises = sum(np.log1p(v * np.arange(k)).sum() for k in events)
        rates = np.log(fit.predict(d, "hazard", "time", frailty=1))[d.status].sum()
        return rates + rises - ((1 / v + events) * np.log1p(v * total)).sum()
    alive, density = (fit.predict(d, k, "time", given="entry") for k in ("survival", "pdf"))
    rate = {"background": d.rate, "life table": 0.01 + (d.age + d.time) // 1 * 0.09 / 99}.get(
        c.option, 0
    )
    terms = np.where(d.status, density + rate * alive, alive)
    if c.option == "upper":
        terms = survival(c, d, "time") - survival(c, d, "upper")
    if c.option == "right_truncation":
        terms /= 1 - survival(c, d, "cutoff")
    return np.log(terms) @ c.weights


@identity("predict")
def _(c):
    fit, grid = c.fit, np.linspace(0, 4, 401)
    if c.option == "average":
        parts = (w * fit.fits[k].predict(c.new, "survival", 2) for k, w in fit.weights.items())
        assert_allclose(survival(c, c.new, 2), sum(parts))
    elif c.option == "posterior":
        assert_allclose(
            survival(c, c.new[:1], 2), survival(c, c.new[:1], 2, params=fit.draws).mean()
        )
    else:
        assert_allclose(rebuilt_llf(c), fit.llf)
    assert_allclose(
        fit.predict(c.new, "rmst", 4), integrate.simpson(survival(c, c.new, grid), x=grid), 1e-5
    )


@identity("get_prediction")
def _(c):
    fit, row = c.fit, c.new[:1]
    found = fit.get_prediction(row, "survival", 2).summary_frame().iloc[0]
    assert_allclose(found.predicted, survival(c, row, 2))
    if c.option == "average":
        own = [fit.fits[k].get_prediction(row, "survival", 2) for k in fit.weights.index]
        squares = [p.se.item() ** 2 + (p.predicted.item() - found.predicted) ** 2 for p in own]
        assert_allclose(found.se**2, fit.weights @ squares)
    elif c.option == "posterior":
        assert_allclose(found.se, survival(c, row, 2, params=fit.draws).std(ddof=1))
    else:
        slope = jacobian(
            lambda p: fit.model.predict(p, row, "survival", 2).item(), fit.params.to_numpy()
        )
        assert_allclose(found.se, np.sqrt(slope @ fit.cov_params() @ slope), 1e-5)


@identity("predict_path")
def _(c):
    one = c.new[:1]
    path = pd.concat([one.assign(entry=0.0, time=1.0), one.assign(entry=1.0, time=3.0)])
    found = c.fit.predict_path(path.assign(start=path.entry), "survival", [0.5, 2.5])
    assert_allclose(found, survival(c, one, [0.5, 2.5]))


@identity("standardize")
def _(c):
    found = c.fit.standardize("arm", ["b"], "survival", [1, 3]).estimate
    assert_allclose(found, over_subjects(c, "survival", [1, 3], arm="b"))


@identity("get_distribution")
def _(c):
    assert_allclose(
        c.fit.get_distribution(c.new).sf(2.0),
        survival(c, c.new, 2),
        0.01 if c.option == "posterior" else 1e-7,
    )


@identity("evaluate")
def _(c):
    assert_allclose(
        c.fit.evaluate(c.data)["llf"], rebuilt_llf(c), 1e-3 if c.option == "posterior" else 1e-7
    )


@identity("summary", "summary2")
def _(c, name):
    text = str(getattr(c.fit, name)())
    if c.option == "average":
        assert all(f"{own.llf:.2f}" in text for own in c.fit.fits.values())
    else:
        assert f"{c.fit.aic:.2f}" in text
        assert f"{c.fit.params['Intercept']:.4f}" in text
        assert c.option == "criterion" or f"{c.fit.conf_int().loc['Intercept', 1]:.4f}" in text


def line(figure):
    """Return the first fitted curve, which is bolder than the empirical ones."""
    return (
        next(
            own
            for own in figure.axes[0].lines
            if own.get_linewidth() >= 1.5 and own.get_linestyle() != "None"
        )
        .get_xydata()
        .T
    )


@identity("plot_survival", "plot_hazard")
def _(c, name):
    plot, which = getattr(c.fit, name), name.removeprefix("plot_")
    assert_allclose(
        line(plot(exog=c.new[:1], times=[1, 2]))[1], c.fit.predict(c.new[:1], which, [1, 2]).iloc[0]
    )
    if c.option != "entry":
        alive = over_subjects(c, "survival", [1, 2])
        right = alive if which == "survival" else over_subjects(c, "pdf", [1, 2]) / alive
        assert_allclose(
            line(plot(times=[1, 2]))[1], right, 0.02 if c.option == "posterior" else 1e-7
        )


@identity("plot_density")
def _(c):
    curves = [
        line(plot(times=[1, 2]))[1]
        for plot in (c.fit.plot_density, c.fit.plot_survival, c.fit.plot_hazard)
    ]
    assert_allclose(curves[0], curves[1] * curves[2], 0.01 if c.option == "posterior" else 1e-7)


@identity("plot_effect")
def _(c):
    x, y = line(c.fit.plot_effect("x", 0.3))
    arm = c.data.groupby("arm").w.agg("sum" if "weights" in c.option else "size").idxmax()
    assert_allclose(y, c.fit.predict({"x": x, "arm": arm}, "quantile", q=0.3, offset=0))


@identity("plot_hazard_ratio")
def _(c):
    a, b = (
        over_subjects(c, "pdf", [1, 3], x=x) / over_subjects(c, "survival", [1, 3], x=x)
        for x in (0, 1)
    )
    found = line(c.fit.plot_hazard_ratio("x", [0, 1], times=[1, 3]))[1]
    assert_allclose(found, b / a, 0.02 if c.option == "posterior" else 1e-7)


@identity("plot_term")
def _(c):
    x, y = line(c.fit.plot_term("x"))
    rows = {"x": x, "arm": "a"}
    if c.option == "average":
        right = c.fit.predict(rows, "cumhazard", c.data.time[c.data.status].median())
    else:
        right = np.exp(c.fit.predict(rows, "linear", offset=0))
    assert_allclose(y / y[50], right / right[50], 0.03 if c.option == "posterior" else 1e-7)


@identity("plot_probability")
def _(c):
    x, y = line(c.fit.plot_probability())
    assert_allclose(np.exp(-np.exp(y)), line(c.fit.plot_survival(times=x))[1], 0, 2e-3)


@identity("plot_calibration")
def _(c):
    risk = 1 - survival(c, c.data, 2.5, all_cause=c.option == "life table")
    x = line(c.fit.plot_calibration(c.data, 2.5))[0]
    groups = pd.qcut(risk, len(x), labels=False)
    assert_allclose(
        x, np.bincount(groups, risk * c.weights) / np.bincount(groups, c.weights), 0, 0.01
    )


@identity("forecast")
def _(c):
    rows, close = c.new.assign(g=[900, 901, 902]), 0.02 if c.option == "posterior" else 1e-7
    found = c.fit.forecast(rows, 1.0, 2.0, counts=[10, 20, 30]).predicted.item()
    if c.option != "groups":
        assert_allclose(found, (1 - survival(c, rows, 3.0, given=1.0)) @ [10, 20, 30], close)
    running = ~c.lives.status.to_numpy()
    if running.any() and c.option not in ("Dask", "id"):
        own = c.lives[running].assign(end=lambda d: d.time + 2)
        risks = 1 - survival(
            c, own, "end", given="time", group="g" if c.option == "groups" else None
        )
        counts = own.w if c.option == "freq_weights" else np.ones(len(own))
        assert_allclose(c.fit.forecast(horizon=2.0).predicted.item(), risks @ counts, close)


@identity("simulate")
def _(c):
    row = c.new[:1].assign(entry=1.0 * (c.option == "entry"), time=9.0, cutoff=4.0)
    rows = row.iloc[[0] * 4000].assign(id=range(4000), g=range(4000))
    drawn = c.fit.simulate(rows, censoring=None if c.option == "right_truncation" else 9, rng=0)
    right, cut = survival(c, row, [2, 4], given="entry", all_cause=c.option == "life table")[0]
    right = (right - cut) / (1 - cut) if c.option == "right_truncation" else right
    # A posterior simulates under one of its draws.
    assert abs((drawn.time > 2).mean() - right) < (0.15 if c.option == "posterior" else 0.03)


@identity("sample_params")
def _(c):
    drawn = survival(c, c.new[:1], 2, params=c.fit.sample_params(3000, rng=0))
    right = c.fit.get_prediction(c.new[:1], "survival", 2)
    assert abs(drawn.mean() - right.predicted.item()) < 0.2 * right.se.item()
    assert_allclose(drawn.std(), right.se.item(), 0.1)


@identity("conf_int", "cov_params")
def _(c, name):
    fit = c.fit
    if c.option == "posterior":
        right = fit.draws.quantile([0.025, 0.975]).T if name == "conf_int" else fit.draws.cov()
        assert_allclose(getattr(fit, name)(), right)
    elif name == "conf_int":
        ends = fit.params["Intercept"] + stats.norm.ppf([0.025, 0.975]) * fit.bse["Intercept"]
        assert_allclose(fit.conf_int().loc["Intercept"], ends)
    elif c.option == "criterion":
        assert fit.cov_params().isna().all(axis=None)
    elif c.option in ("regularized", "smooth"):
        plain = np.linalg.inv(-fit.model.hessian(fit.params))
        assert np.trace(fit.cov_params()) < 0.95 * np.trace(plain)
    else:
        right = np.linalg.inv(-fit.model.hessian(fit.params))
        if c.option in ("cluster", "sampling_weights"):
            scores = pd.DataFrame(fit.model.score_obs(fit.params))
            scores = scores.groupby(c.data.g if c.option == "cluster" else c.data.id).sum()
            right = right @ (scores.T @ scores).to_numpy() @ right
        # With 50 clusters, statsmodels' correction for small samples.
        factor = 50 / 49 * (N - 1) / (N - len(right)) if c.option == "cluster" else 1
        assert_allclose(np.diag(fit.cov_params()), factor * np.diag(right), 1e-5)


@identity("dist_params", "limit_params")
def _(c, name):
    if name == "limit_params":
        assert c.fit.limit is c.fit.limit_params() is None
    elif c.option != "ancillary":
        power = 0.8 if c.option == "fixed" else np.exp(c.fit.params["log_power"])
        assert_allclose(
            c.fit.dist_params().estimate["c"], power, 0.01 if c.option == "posterior" else 1e-9
        )
    else:
        logs = c.fit.params.filter(like="log_power")
        assert_allclose(c.fit.dist_params().estimate["c"], np.exp(logs @ [1, 0.5]))


@identity("time_ratios", "hazard_ratios", "odds_ratios", "plot_coefficients")
def _(c, name):
    own, rows = (
        "odds_ratios" if c.option == "form" else "time_ratios",
        {"x": 0.0, "arm": ["a", "b"]},
    )
    if name not in (own, "plot_coefficients"):
        with pytest.raises(ValueError, match=own):
            getattr(c.fit, name)()
        return
    if c.option == "ancillary":
        with pytest.warns(UserWarning, match="changes with time"):
            getattr(c.fit, name)()
        return
    if c.option == "form":
        a, b = 1 / survival(c, rows, 2) - 1
    else:
        a, b = c.fit.predict(rows, "quantile", q=0.3, offset=0)
    found = getattr(c.fit, own)().estimate
    assert_allclose(found["arm[T.b]"], b / a, 0.01 if c.option == "posterior" else 1e-7)
    if name == "plot_coefficients":
        drawn = np.hstack([own.get_xdata() for own in c.fit.plot_coefficients().axes[0].lines])
        assert np.isclose(drawn, found["arm[T.b]"]).any()


@identity("t_test", "wald_test", "f_test", "wald_test_terms", "t_test_pairwise")
def _(c, name):
    found = {
        "t_test": lambda: c.fit.t_test("arm[T.b]").tvalue[0] ** 2,
        "wald_test": lambda: c.fit.wald_test("arm[T.b]").statistic,
        "f_test": lambda: c.fit.f_test("arm[T.b]").fvalue,
        "wald_test_terms": lambda: c.fit.wald_test_terms().table.statistic["arm"],
        "t_test_pairwise": lambda: c.fit.t_test_pairwise("arm").result_frame.z.item() ** 2,
    }[name]()
    assert_allclose(found, (c.fit.params / c.fit.bse)["arm[T.b]"] ** 2)


@identity(
    "compare_lr_test",
    "lr_test_terms",
    "profile",
    "plot_profile",
    "A likelihood-ratio test",
    "A profile likelihood",
)
def _(c, name):
    if refusal(name, c.fit._options):
        return c.fit.llr if name.endswith("test") else c.fit.conf_int(method="profile")
    small = fit_of(c.option, c.data, "arm")
    found = {
        "lr_test_terms": lambda: c.fit.lr_test_terms().statistic["x"],
        "profile": lambda: c.fit.profile("x", [0.0]).statistic.item(),
        "plot_profile": lambda: -2 * line(c.fit.plot_profile("x", values=[0.0, 0.1]))[1][0],
    }.get(name, lambda: c.fit.compare_lr_test(small).statistic)()
    assert_allclose(found, 2 * (c.fit.llf - small.llf), 1e-6)


@identity("lr_test_submodels")
def _(c):
    if c.option in ("fixed", "ancillary") or refusal("lr_test_submodels", c.fit._options):
        assert (c.fit.lr_test_submodels().llf <= c.fit.llf).all()
    else:
        small = quietly(lambda: fit_of(c.option, c.data, family=lindreg.Exponential))[0]
        assert_allclose(c.fit.lr_test_submodels().llf["Exponential"], small.llf, 1e-7)


@identity("A residual", "gof", "plot_diagnostics")
def _(c, name):
    if name == "gof":
        found = c.fit.gof().statistic["ks"]
        if c.option in ("freq_weights", "id"):
            plain = fit_of("", c.lives.loc[c.lives.index.repeat(c.weights)].reset_index())
            assert_allclose(found, plain.gof().statistic["ks"], 1e-5)
        return np.testing.assert_array_less(0, found)
    if name == "plot_diagnostics":
        drawn = c.fit.plot_diagnostics().axes[3]
        points = [
            *(own.get_offsets()[:, 1] for own in drawn.collections),
            *(own.get_ydata() for own in drawn.lines),
        ]
        return np.testing.assert_(
            np.isin(c.fit.resid_deviance.round(9), np.hstack(points).round(9)).all()
        )
    found, alive = (
        c.fit.resid_coxsnell,
        survival(c, c.lives, "time", given="entry", all_cause=c.option == "life table"),
    )
    if c.option == "right_truncation":
        alive = (alive - (cut := survival(c, c.lives, "cutoff"))) / (1 - cut)
    if c.option == "upper":
        assert (found >= -np.log(alive) - 1e-9).all()
    else:
        assert_allclose(
            found,
            -np.log(alive),
            0.15 if c.option == "posterior" else 1e-7,
            2e-3 * (c.option == "posterior"),
        )


@identity("dfbeta")
def _(c):
    found, unit = c.fit.dfbeta()["arm[T.b]"], c.data.g if c.option == "groups" else c.data.id
    k = found.abs().rank(method="first").sub(0.8 * len(found)).abs().idxmin()
    change = c.fit.params - fit_of(c.option, c.data[unit != k]).params
    assert_allclose(found[k], change["arm[T.b]"], 0.25)


@identity("bootstrap")
def _(c):
    mean, spread, _ = c.fit.bootstrap(8 if c.option == "criterion" else 60, rng=0)
    name = "log_power" if c.option == "criterion" else "arm[T.b]"
    assert abs(mean - c.fit.params)[name] < spread[name]
    if c.option not in ("criterion", "regularized"):
        assert_allclose(spread[name], c.fit.bse[name], 0.4)


@identity("frailties")
def _(c):
    if "frailty_variance" not in c.fit.params and not refusal("frailties", c.fit._options):
        with pytest.raises(ValueError, match="frailty"):
            c.fit.frailties()
        return
    found, d, unit = (
        c.fit.frailties().estimate,
        c.data,
        c.data.g if c.option == "groups" else c.data.id,
    )
    exit, entry = (c.fit.predict(d, "cumhazard", t, frailty=1) for t in ("time", "entry"))
    v = c.fit.params["frailty_variance"]
    assert_allclose(
        found, (1 + v * d.status.groupby(unit).sum()) / (1 + v * (exit - entry).groupby(unit).sum())
    )


def rival(c):
    return fit_of(c.option, c.data, "arm + np.tanh(x)")


@identity("vuong_test")
def _(c):
    other = c.fit if refusal("vuong_test", c.fit._options) else rival(c)
    assert np.sign(lindreg.vuong_test(c.fit, other).statistic) == np.sign(c.fit.llf - other.llf)
    assert_allclose(
        lindreg.vuong_test(c.fit, other).statistic, -lindreg.vuong_test(other, c.fit).statistic
    )


@identity("A parametric bootstrap")
def _(c):
    found = c.fit.gof(9, rng=0)
    assert found.failed.max() == 0
    assert found.pvalue["ks"] in np.arange(1, 11) / 10


@identity("Cross-validation")
def _(c):
    own = c.fit.evaluate(c.data)["llf"]
    assert own - 0.1 * abs(own) < c.fit.evaluate(folds=3)["llf"] < own


@identity("Averaging")
def _(c):
    mixed = lindreg.average({"own": c.fit, "rival": (other := rival(c))}, folds=2)
    parts = np.array([fit.predict(c.new, "survival", 2) for fit in (c.fit, other)])
    assert_allclose(mixed.predict(c.new, "survival", 2), mixed.weights[["own", "rival"]] @ parts)


@pytest.mark.parametrize("name", sorted(IDENTITIES))
@pytest.mark.parametrize("option", OPTIONS)
def test_an_output_under_an_option(option, name):
    c, check = case(option), IDENTITIES[name]
    arguments = (c, name)[: len(inspect.signature(check).parameters)]
    if refusal(name, c.fit._options):
        with pytest.raises(ValueError, match="does not work with") as caught:
            getattr(c.fit, name)() if name.islower() and name != "vuong_test" else check(*arguments)
        assert any(label(own) in str(caught.value) for own in c.fit._options)
        return
    try:
        check(*arguments)
    except NotImplementedError as error:
        assert option == "Dask"
        assert "Dask" in str(error)


def test_the_table_is_complete():
    assert OUTPUTS.keys() - IDENTITIES.keys() == {"fit_bayes", "fit_by", "A transition"}
    methods = inspect.getmembers(lindreg.LifetimeResults, inspect.isfunction)
    own = {k for k, f in methods if not k.startswith("_") and f.__module__.startswith("lindreg")}
    assert own - OUTPUTS.keys() == {"get_nlfun", "initialize", "remove_data", "save"}
    assert all(option in case(option).fit._options for option in OPTIONS if option != "posterior")
