"""A family from outside the package, given by logpdf and logsf alone."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import assert_same_fit, fitted, model

import lindreg


class PlainWeibullFamily(lindreg.Family):
    shapes = (lindreg.Shape("power"),)

    def logpdf(self, t, c):
        return np.log(c) + (c - 1) * np.log(t) - t**c

    def logsf(self, t, c):
        return -(t**c)


class PlainWeibull(lindreg.LifetimeModel):
    family = PlainWeibullFamily()


class FiskFamily(lindreg.Family):
    shapes = (lindreg.Shape("beta"),)

    def logsf(self, t, beta):
        return -np.logaddexp(0, beta * np.log(t))

    def logpdf(self, t, beta):
        return np.log(beta) + (beta - 1) * np.log(t) + 2 * self.logsf(t, beta)


class Fisk(lindreg.LifetimeModel):
    family = FiskFamily()


@pytest.mark.parametrize("power", [1, 0.02, 5])
def test_it_equals_the_built_in_family_at_any_spread(power):
    data = fitted("Weibull")[0].assign(time=lambda d: d.time**power, entry=lambda d: d.time * 0.99)
    options = {"status": "status", "ancillary": {"power": "~ group"}}
    own = PlainWeibull.from_formula("time ~ x + group", data, **options).fit()
    built_in = model("Weibull", data, **options).fit()
    assert_same_fit(own, built_in)
    for ask in (
        {"which": "mean"},
        {"which": "rmst", "times": 1.0},
        {"which": "quantile", "q": 0.1},
    ):
        assert_allclose(
            *(f.get_prediction(data[:3], **ask).summary_frame() for f in (own, built_in)), rtol=1e-4
        )


@pytest.mark.parametrize("beta", [0.8, 1.1, 4])
def test_heavy_tails(beta):
    times = stats.fisk(beta).rvs(300, random_state=0)
    fit = Fisk(times, fixed={"beta": beta}).fit()
    scale = fit.dist_params().estimate["scale"]
    assert fit.llf == pytest.approx(stats.fisk.logpdf(times, beta, scale=scale).sum())
    mean = scale * (np.pi / beta) / np.sin(np.pi / beta) if beta > 1 else np.inf
    assert fit.predict()[0] == pytest.approx(mean, rel=1e-7)
    assert fit.predict(which="rmst", times=5)[0] == pytest.approx(
        stats.fisk(beta, scale=scale).expect(lambda t: t, ub=5)
        + 5 * stats.fisk.sf(5, beta, scale=scale)
    )


def test_it_joins_comparisons_and_can_be_saved(veteran):
    fits = lindreg.fit_all("time ~ karno", veteran, [Fisk, "Weibull"], status="status")
    assert lindreg.compare(fits).index[0] == "Fisk"
    assert lindreg.vuong_test(fits["Fisk"], fits["Weibull"]).statistic > 0
    twin = pickle.loads(pickle.dumps(fits["Fisk"]))
    assert twin.get_distribution().median() == fits["Fisk"].get_distribution().median()


def test_an_incomplete_family_says_what_is_missing():
    class Half(lindreg.LifetimeModel):
        family = lindreg.Family()

    with pytest.raises(NotImplementedError, match="must define logpdf"):
        Half([1.0, 2.0]).fit()
    with pytest.raises(TypeError, match="family must be an instance"):
        lindreg.LifetimeModel([1.0, 2.0])
