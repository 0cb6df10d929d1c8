"""Holding the paper's parameters, and regressing shapes."""

from itertools import combinations

import numpy as np
import pytest
from formulas import DENSITIES
from numpy.testing import assert_allclose
from scipy import optimize
from support import FAMILIES, MAIN, distribution, example, fitted, model, study

import lindreg

SUBSETS = [
    (name, held)
    for name in FAMILIES
    for size in ((1, 2, 3) if name in MAIN else (1,))
    for held in combinations(DENSITIES[name][1], size)
    if size < len(DENSITIES[name][1])
]


@pytest.mark.parametrize(
    ("name", "held"), SUBSETS, ids=lambda x: x if isinstance(x, str) else "+".join(x)
)
def test_any_parameters_can_be_held(name, held):
    truth, times = DENSITIES[name][1], example(name).rvs(1500, random_state=4)
    fit = getattr(lindreg, name)(times, fixed={k: truth[k] for k in held}).fit()
    table = fit.dist_params().rename({"lambda": "lam"})
    assert all(table.estimate[k] == truth[k] and table.pinned[k] for k in held)
    assert 0 <= fit.llf - example(name).logpdf(times).sum() < 8
    if fit.limit is None:
        assert len(fit.params) == (~table.pinned).sum()
        assert distribution(name)(**table.estimate).logpdf(times).sum() == pytest.approx(
            fit.llf, abs=1e-6
        )


@pytest.mark.parametrize(
    ("parent", "fixed", "child"),
    [
        ("LGSE", {"a": 1}, "PowerLindley"),
        ("LGSE", {"a": 1, "b": 1, "c": 1}, "Lindley"),
        ("LGSE", {"c": 3}, "LGSE"),
        ("LGSE", {"weight": 0}, "Weibull"),
        ("LGLW", {"alpha": 1}, "LGSE"),
        ("LGLW", {"c": 1}, "GeneralizedLindley"),
        ("LGLW", {"beta": 0}, "GeneralizedGamma"),
        ("AGLD", {"alpha": 1, "k": 2}, "Akash"),
        ("AGLD", {"alpha": 0}, "Exponential"),
        ("GeneralizedGamma", {"c": 1}, "Gamma"),
    ],
)
def test_fixed_gives_the_submodel_with_covariates(parent, fixed, child, veteran):
    held, own = (
        model(n, veteran, "time ~ karno", fixed=f).fit()
        for n, f in ((parent, fixed), (child, None))
    )
    assert_allclose([held.llf, held.aic], [own.llf, own.aic], rtol=1e-9)
    assert_allclose(
        [held.params["karno"], held.bse["karno"]],
        [own.params["karno"], own.bse["karno"]],
        rtol=1e-4,
    )
    assert ("Intercept" in held.params) == ("Intercept" in own.params)


@pytest.mark.parametrize(
    ("fixed", "text"),
    [
        ({"thetta": 1}, "Did you mean 'theta'"),
        ({"theta": -1}, "positive"),
        ({"theta": np.inf}, "finite"),
        ({"theta": "1"}, "number"),
        ({"weight": 2}, r"\[0.0, 1.0\]"),
        ({"theta": 1, "weight": 0.3}, "already determine"),
    ],
)
def test_bad_fixed(fixed, text):
    with pytest.raises(ValueError, match=text):
        model("LGSE", study("LGSE"), fixed=fixed)


def test_log_theta_linear_in_x_is_the_literatures_model():
    data = study("Lindley")
    fit = model("Lindley", data, "time ~ 1", ancillary={"theta": "~ x"}).fit()

    def loss(b):
        theta, t = np.exp(b[0] + b[1] * data.x), data.time
        density = np.log(theta**2 * (1 + t) / (1 + theta))
        return -np.sum(
            np.where(data.status, density, np.log1p(theta * t / (1 + theta))) - theta * t
        )

    found = optimize.minimize(loss, [0, 0])
    assert list(fit.params.index) == ["log_theta_Intercept", "log_theta_x"]
    assert_allclose(fit.params, found.x, atol=1e-5)
    assert fit.llf == pytest.approx(-found.fun)


@pytest.mark.parametrize(
    ("name", "shape"),
    [("LGSE", "power"), ("LEP", "power"), ("AGLD", "k"), ("LGLW", "spread"), ("BetaLindley", "a")],
)
def test_a_regressed_shape_nests_the_constant_one(name, shape):
    data, constant = fitted(name)
    fit = model(name, data, ancillary={shape: "~ group"}).fit()
    statistic, _, df = fit.compare_lr_test(constant)
    assert df == 1
    assert 0 < statistic < 9


def test_everything_by_group_equals_separate_fits():
    data = study("LGSE", 3000)
    joint = model(
        "LGSE", data, "time ~ x * group", ancillary={"power": "~ group", "weight": "~ group"}
    ).fit()
    apart = [model("LGSE", part, "time ~ x").fit() for _, part in data.groupby("group")]
    assert joint.llf == pytest.approx(sum(fit.llf for fit in apart), abs=1e-6)
    assert joint.params["logit_weight_Intercept"] == pytest.approx(
        np.log(1 / (1 / apart[0].params["weight"] - 1)), abs=1e-4
    )


@pytest.mark.parametrize(
    ("ancillary", "text"),
    [
        ({"powr": "~ x"}, "Did you mean 'power'"),
        ({"power": "time ~ x"}, "as '~ x'"),
        ({"power": "0 + x"}, "intercept"),
    ],
)
def test_bad_ancillary(ancillary, text):
    with pytest.raises(ValueError, match=text):
        model("LGSE", study("LGSE"), ancillary=ancillary)
