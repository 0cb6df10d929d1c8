"""Competing risks and multi-state models, against closed forms, quadrature and simulation."""

import io
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg

import lindreg
from lindreg import LGSE, CompetingRisks, Exponential, LogNormal, MultiState, Weibull
from lindreg.datasets import load

ROWS, TIMES = pd.DataFrame({"x": [-1.0, 0.7]}), [0.02, 0.5, 2.0, 7.0]
KEYS = {"entry": "start", "state": "state", "to": "to", "id": "id"}
SHAPES = {("well", "ill"): 0.5, ("well", "dead"): 1.5, ("ill", "well"): 0.7, ("ill", "dead"): 2.0}


@cache
def stays():
    """Histories with a way back, and hazards that are infinite as a stay begins."""
    rng, rows = np.random.default_rng(0), []
    for subject in range(300):
        x, now, state, limit = rng.normal(), 0.0, "well", rng.uniform(2, 8)
        while state in ("well", "ill"):
            waits = {
                to: rng.weibull(c) * np.exp(0.3 * x) * (4 if to == "dead" else 1.5)
                for (origin, to), c in SHAPES.items()
                if origin == state
            }
            to = min(waits, key=waits.get)
            stop, to = (now + waits[to], to) if now + waits[to] < limit else (limit, "censored")
            rows.append((subject, state, now, stop, to, x, "ab"[subject % 2]))
            now, state = stop, to
    return pd.DataFrame(rows, columns=["id", "state", "start", "stop", "to", "x", "arm"])


def model(data=None, formula="stop ~ x", **keywords):
    data = stays() if data is None else data
    return MultiState.from_formula(formula, data, **{**KEYS, "family": Weibull, **keywords})


@cache
def fitted(clock, family=Weibull):
    return model(clock=clock, family=family).fit()


def causes(data=None, formula="time ~ age", **keywords):
    data = load("mgus2_causes") if data is None else data
    keywords = {"cause": "cause", "family": Weibull, **keywords}
    return CompetingRisks.from_formula(formula, data, **keywords).fit()


def rates(fit, row, t):
    q = np.zeros((3, 3))
    for (a, b), own in fit.transitions.items():
        q[fit.states.index(a), fit.states.index(b)] = own.predict(row, "hazard", t).item()
    return q - np.diag(q.sum(axis=1))


def cube(table):
    return table.to_numpy().reshape(len(table), len(table.columns.unique("state")), -1)


@pytest.mark.parametrize("clock", ["forward", "reset"])
@pytest.mark.parametrize(("state", "given"), [("well", 0), ("ill", 0.3)])
def test_exponential_transitions_give_the_matrix_exponential(clock, state, given):
    fit = fitted(clock, Exponential)
    q, start = rates(fit, ROWS[:1], 1.0), fit.states.index(state)
    right = [linalg.expm(q * max(t - given, 0))[start] for t in TIMES]
    assert_allclose(
        cube(fit.predict(ROWS, times=TIMES, state=state, given=given))[0].T, right, 0, 1e-6
    )
    area = integrate.quad_vec(
        lambda t: linalg.expm(q * (t - given))[start] * np.exp(-0.1 * t), given, 7
    )
    found = fit.predict(ROWS, "time_in_state", 7, state, given, discount=0.1)
    assert_allclose(found.iloc[0], area[0], 0, 1e-5)


def test_the_forward_clock_solves_kolmogorovs_equations():
    fit = fitted("forward")
    right = integrate.solve_ivp(
        lambda t, p: p @ rates(fit, ROWS[1:], t),
        (0.1, 7),
        [0, 1, 0],
        "DOP853",
        TIMES[1:],
        rtol=1e-8,
    ).y
    assert_allclose(
        cube(fit.predict(ROWS, "probability", TIMES[1:], "ill", 0.1))[1], right, 0, 2e-6
    )


@pytest.mark.parametrize("clock", ["forward", "reset"])
def test_probabilities_agree_with_simulation_and_add_up(clock):
    fit, count = fitted(clock), 40_000
    found = cube(fit.predict(ROWS, times=TIMES))
    assert_allclose(found.sum(axis=1), 1, 1e-9)
    assert_allclose(cube(fit.predict(ROWS, "time_in_state", TIMES)).sum(axis=1), [TIMES] * 2, 1e-9)
    drawn = fit.simulate(ROWS.iloc[[0] * count], censoring=8, rng=1)
    for k, t in enumerate(TIMES):
        there = drawn.state[(drawn.start <= t) & (t < drawn.stop)].value_counts() / count
        assert_allclose(there[fit.states[:2]], found[0, :2, k], 0, 4 * 0.5 / np.sqrt(count))


def test_the_reset_clock_against_a_double_integral():
    data = stays().groupby("id").head(2).assign(to=lambda d: d.to.replace("well", "censored"))
    fit = model(data, clock="reset").fit()
    ill, dead, dies = (
        fit.transitions[k] for k in [("well", "ill"), ("well", "dead"), ("ill", "dead")]
    )
    x, w = np.polynomial.legendre.leggauss(200)
    s = 2 * ((x + 1) / 2) ** 6
    parts = [
        f.predict(ROWS, k, t).to_numpy()
        for f, k, t in ((ill, "pdf", s), (dead, "survival", s), (dies, "survival", 2 - s))
    ]
    right = np.prod(parts, axis=0) @ (w * 6 * ((x + 1) / 2) ** 5)
    assert_allclose(fit.predict(ROWS, times=2)["ill"][2], right, 0, 2e-6)


@pytest.mark.parametrize(
    "family",
    [
        LGSE,
        (Weibull, {"cure": "~ 1"}),
        (lindreg.RoystonParmar, {"knots": 2}),
        (LogNormal, {"form": "po", "offset": "o"}),
    ],
)
def test_one_cause_is_the_ordinary_fit(mgus2, family):
    data = mgus2.assign(o=mgus2.dxyr / 100 - 19.8, w=1 + mgus2.index % 2, entry=mgus2.futime // 4)
    keywords, (model_class, own) = (
        {"entry": "entry", "freq_weights": "w"},
        family if isinstance(family, tuple) else (family, {}),
    )
    fit = causes(data, "futime ~ age + hgb", cause="death", censored=0, family=family, **keywords)
    plain = model_class.from_formula(
        "futime ~ age + hgb", data, status="death", **keywords, **own
    ).fit()
    assert_allclose([fit.llf, fit.aic, fit.bic], [plain.llf, plain.aic, plain.bic])
    for which, same, state in (
        ("probability", "survival", "event_free"),
        ("probability", "cdf", 1),
        ("time_in_state", "rmst", "event_free"),
    ):
        found = (
            fit.get_prediction(data[:2], which, [12, 200]).summary_frame().xs(state, level="state")
        )
        assert_allclose(
            found, plain.get_prediction(data[:2], same, [12, 200]).summary_frame(), 2e-3
        )
        assert_allclose(found.predicted, plain.predict(data[:2], same, [12, 200]).stack(), 1e-6)
    found = fit.standardize("age", [60, 70], times=[100], contrast="ratio").xs(1, level="state")
    assert_allclose(found, plain.standardize("age", [60, 70], "cdf", [100], contrast="ratio"), 1e-4)


def test_aalen_johansen_is_survfits():
    right = [0.6455292768, 0.0341037130, 0.3203670103, 0.1761583079, 0.0998137159, 0.7240279761]
    found = causes().empirical([60, 240, 1000])
    assert_allclose(
        found[["event_free", "progression", "death"]].iloc[:2], np.reshape(right, (2, 3)), 1e-8
    )
    assert_allclose(found.sum(axis=1), 1)


def test_errors_follow_the_bootstrap_of_subjects():
    fit = fitted("reset")
    errors = pd.concat({key: own.bse for key, own in fit.transitions.items()})
    assert_allclose(fit.bootstrap(150, rng=0)[1], errors, 0.25)


@pytest.mark.parametrize("clock", ["forward", "reset"])
def test_order_splits_and_weights_change_nothing(clock):
    data, fit = stays(), fitted(clock)
    middle = (data.start + data.stop) / 2
    split = pd.concat([data.assign(stop=middle, to="censored"), data.assign(start=middle)])
    again = model(split.sample(frac=1, random_state=0), clock=clock).fit()
    assert_allclose([again.llf, again.bic], [fit.llf, fit.bic])
    assert_allclose(again.empirical(TIMES), fit.empirical(TIMES))
    twice = data[data.id < 100]
    repeated = model(pd.concat([data, twice.assign(id=twice.id + 1000)]), clock=clock).fit()
    weighted = model(clock=clock, freq_weights=1 + (data.id < 100)).fit()
    assert_allclose(weighted.bic, repeated.bic)
    assert_allclose(weighted.empirical(TIMES), repeated.empirical(TIMES))
    assert_allclose(*(f.standardize(None, times=TIMES) for f in (weighted, repeated)), 1e-4)


def test_families_formulas_tests_and_missing_values():
    data = load("mgus2_causes")
    fit = causes(
        formula="time ~ .",
        family={"death": LGSE, "progression": Weibull},
        formulas={"death": "age + sex"},
    )
    complete = causes(data.dropna(), "time ~ age + sex")
    assert {own.nobs for own in fit.transitions.values()} == {len(data.dropna())}
    test = fit.compare_lr_test(complete)
    assert_allclose(test[::2], (2 * (fit.llf - complete.llf), 5))
    assert fit.predict(data, times=50).isna().all(axis=1).equals(data.isna().any(axis=1))
    assert "Cause death: LGSE" in str(fit.summary())
    with pytest.raises(ValueError, match="Cause death: .* not nested"):
        complete.compare_lr_test(fit)


def test_the_caveat_names_the_transition():
    data = load("mgus2_causes").assign(rare=lambda d: (d.cause == "death") & (d.index < 50))
    with pytest.warns(match="No finite maximum"):
        fit = causes(data, "time ~ rare")
    assert not fit.regular
    assert fit.caveat.startswith("Cause progression: ")


@pytest.mark.parametrize(
    "labels", [(0, 1, 2), (0.0, 1.0, 2.0), (None, "a", "b"), (False, "$x$", "<b>")]
)
@pytest.mark.parametrize("kind", [object, "category"])
def test_causes_of_any_type(labels, kind):
    data = load("mgus2_causes")
    coded = data.cause.map(dict(zip(("censored", "death", "progression"), labels, strict=True)))
    fit = causes(cause=coded.astype(kind), censored=labels[0])
    assert_allclose(
        fit.predict({"age": 70}, times=99)[labels[1]],
        causes().predict({"age": 70}, times=99)["death"],
    )
    assert "<b>" not in fit.summary().as_html()


def changed(column, value, row=1):
    data = stays().copy()
    data.loc[data.index[data.groupby("id").cumcount() == 1][row], column] = value
    return {"data": data}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (changed("start", 0.0), "starts before .* at index"),
        (changed("state", "dead"), "another state .* at index"),
        ({"to": "state"}, "leads to the state that it is in"),
        ({"censored": "Censored"}, "Pass censored='censored'"),
        (changed("to", "censored "), "Use one label"),
        ({"to": stays().to.replace("censored", "0")}, "Pass censored='0'"),
        ({"family": {("well", "gone"): Weibull}}, r"no transition .*\('well', 'ill'\)"),
        ({"family": {("well", "ill"): Weibull}}, "no entry for"),
        ({"formulas": {"ill": "x"}}, "no transition"),
        (
            {
                "to": stays().to.mask(
                    stays().index == stays().index[stays().to == "dead"][0], "lost"
                )
            },
            "-> lost has too few events.* at index",
        ),
        ({"to": "id"}, "limit is 25 states"),
        ({"upper": "stop"}, "does not work with upper="),
        ({"sampling_weights": "x"}, "does not work with sampling_weights="),
        ({"background": "x"}, "does not work with background="),
        ({"family": (Weibull, {"entry": "x"})}, "no entry= of its own"),
        ({"formula": "Surv(stop, to) ~ x"}, "no Surv"),
        ({"clock": "back"}, "Unknown clock"),
    ],
)
def test_bad_stays_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        model(**keywords)


def test_a_covariate_of_the_stay_can_be_tested_but_not_predicted_from():
    fit = model(clock="reset", formulas={("ill", "dead"): "x + start"}).fit()
    assert fit.compare_lr_test(fitted("reset")).df == 1
    with pytest.raises(ValueError, match="'start' changes from stay to stay"):
        fit.predict(ROWS, times=1)


@pytest.mark.parametrize("remove_data", [False, True])
def test_saving(remove_data):
    fit, file = fitted("reset"), io.BytesIO()
    fit.save(file, remove_data)
    for twin in (lindreg.load(io.BytesIO(file.getvalue())), pickle.loads(pickle.dumps(fit))):
        assert str(twin.summary()) == str(fit.summary())
        assert twin.get_prediction(ROWS, times=2).se.equals(fit.get_prediction(ROWS, times=2).se)
    twin = lindreg.load(io.BytesIO(file.getvalue()))
    if remove_data:
        with pytest.raises(ValueError, match="needs the data"):
            twin.empirical(1)
    else:
        assert twin.standardize("x", [0], times=1).equals(fit.standardize("x", [0], times=1))


def test_simulated_stays_refit_and_the_plot_shows_the_averages():
    fit = fitted("forward")
    again = model(fit.simulate(censoring="study", rng=0)).fit()
    errors = pd.concat({key: own.bse for key, own in fit.transitions.items()})
    assert ((again.params - fit.params).abs() < 4 * errors).all()
    ax = fit.plot_states("arm", times=[5]).axes[2]
    rows = stays().groupby("id").head(1).query("arm == 'a'")
    assert_allclose(ax.lines[0].get_ydata()[-1], fit.predict(rows, times=5)["dead"].mean(), 1e-5)
