"""Life tables, discounting and waning."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate
from support import model, study

import lindreg
from lindreg import LifeTable
from lindreg.datasets import load

US = load("us_life_table")
ROWS = pd.DataFrame(
    {
        "age": [60.5, 85.0],
        "year": [1990.25, 2015.0],
        "sex": ["male", "female"],
        "x": 0.0,
        "group": "b",
    }
)
DATA = study("Weibull").assign(age=lambda d: 50 + d.index % 30, year=1995, sex="male")


def test_expected_survival_by_hand():
    rate = US.set_index(["sex", "age", "year"]).rate
    hazard = (
        0.5 * rate["male", 60, 1990] + 0.25 * rate["male", 61, 1990] + 0.25 * rate["male", 61, 1991]
    )
    for unit, year in (("years", 1), ("months", 12), ("days", 365.25)):
        assert_allclose(
            LifeTable(US, ["sex"], unit=unit).survival(ROWS, [year]).iloc[0], np.exp(-hazard)
        )
    late = LifeTable(US, ["sex"]).survival(ROWS, [30, 31]).iloc[1]
    assert_allclose(np.log(late[30] / late[31]), rate["female", 109, 2020])


def test_a_table_as_offices_publish_it():
    published = US.assign(
        age=US.age.astype(str).replace("109", "109+"),
        sex=US.sex.str.upper(),
        qx=-np.expm1(-US.rate),
    )
    published = (
        published.drop(columns="rate").rename(columns=str.title).sample(frac=1, random_state=0)
    )
    published = published.reindex([-1, *published.index])  # A blank line.
    table = LifeTable(published, ["sex"], columns={"age": "years old"})
    assert_allclose(
        table.survival(ROWS.rename(columns={"age": "years old"}), [5, 40]),
        LifeTable(US, ["sex"]).survival(ROWS, [5, 40]),
    )


@pytest.mark.parametrize(
    ("frame", "data", "message"),
    [
        (US.drop(700), DATA, "hole|no row|lacks"),
        (US, DATA.assign(sex="M"), "'M'"),
        (US[US.age > 55], DATA, "below|first"),
        (US.assign(rate=US.rate * 1e5), DATA, "100,000|plausible"),
        (US, DATA.assign(time=DATA.time * 365), "unit"),
    ],
)
def test_mistakes_are_named(frame, data, message):
    with pytest.raises(ValueError, match=message):
        model("Weibull", data, background=LifeTable(frame, ["sex"]))


def test_a_table_of_zeros_is_the_ordinary_model():
    table = LifeTable(pd.DataFrame({"age": range(100), "rate": 0.0}))
    fit, plain = model("LGSE", DATA, background=table).fit(), model("LGSE", DATA).fit()
    assert_allclose(
        *(
            f.get_prediction(ROWS, "rmst", 3, all_cause=f is fit).summary_frame()
            for f in (fit, plain)
        ),
        1e-4,
    )


def test_all_cause_areas_against_quadrature_and_saving():
    table = LifeTable(US, ["sex"])
    fit, t = model("LogNormal", DATA, background=table, cure="~ 1").fit(), np.linspace(0, 70, 14001)
    expected = table.survival(ROWS, t).to_numpy()
    alive = expected * fit.predict(ROWS, "survival", t).to_numpy()
    fit.save(file := io.BytesIO(), remove_data=True)
    fit = lindreg.load(io.BytesIO(file.getvalue()))
    assert_allclose(
        fit.predict(ROWS, "mean", all_cause=True, discount=0.035),
        integrate.simpson(alive * np.exp(-0.035 * t), x=t),
        1e-5,
    )
    assert_allclose(fit.predict(ROWS, "life_lost"), integrate.simpson(expected - alive, x=t), 1e-5)
    assert fit.predict(ROWS, "median").name == "relative median"
    assert "all-cause" in str(fit.standardize(None, times=2, exog=ROWS, all_cause=True))


def test_discounting_an_exponential():
    fit = model("Exponential", DATA).fit()
    total = 0.05 + 1 / fit.predict(ROWS, "mean")
    assert_allclose(fit.predict(ROWS, "mean", discount=0.05), 1 / total)
    assert_allclose(fit.predict(ROWS, "rmst", 2, discount=0.05), -np.expm1(-2 * total) / total)


def test_waning():
    fit, row = model("LGSE", DATA, form="ph").fit(), ROWS[:1]
    path = pd.concat([row.assign(start=0.0, time=1.0), row.assign(start=1.0, time=9.0, group="a")])
    for which in ("survival", "rmst"):
        at_once = fit.predict(row, which, [0.5, 3], waning=({"group": "a"}, 1, 1))
        assert_allclose(at_once, fit.predict_path(path, which, [0.5, 3]), 1e-6)
    t = np.linspace(1e-9, 4, 4001)
    own, other = (fit.predict(r, "hazard", t).to_numpy()[0] for r in (row, row.assign(group="a")))
    hazard = own * (other / own) ** np.clip((t - 1) / 2, 0, 1)
    assert_allclose(
        fit.predict(row, "cumhazard", 4, waning=({"group": "a"}, 1, 3)),
        integrate.simpson(hazard, x=t),
        1e-4,
    )
    draws = fit.sample_params(3, rng=0)
    together = fit.predict(row, "rmst", 4, waning=({"group": "a"}, 1, 3), params=draws)
    assert_allclose(
        together[2], fit.predict(row, "rmst", 4, waning=({"group": "a"}, 1, 3), params=draws[2:])
    )
