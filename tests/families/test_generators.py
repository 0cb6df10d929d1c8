"""Generated families, splines, and what a user's own family gets."""

import io
import pickle

import dask.dataframe as dd
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from support import (
    assert_derivatives_at,
    assert_same_fit,
    awkward_study,
    llf_of_predictions,
    model,
    quietly,
    study,
)

import lindreg
from lindreg import AGLD, LGSE, Weibull, exponentiated, inverse, marshall_olkin, transmuted

TIMES = np.array([1e-30, 1e-3, 0.7, 3, 12])


class BurrFamily(lindreg.Family):
    shapes = (lindreg.Shape("power", start=3), lindreg.Shape("k"))
    submodels = {lindreg.LogLogistic: {"k": 1}}

    def logsf(self, t, c, k):
        return -k * np.logaddexp(0, c * np.log(t))

    def logpdf(self, t, c, k):
        return np.log(c * k) + (c - 1) * np.log(t) + self.logsf(t, c, k + 1)


class Burr(lindreg.LifetimeModel):
    family = BurrFamily()


def own_model(name="Own", **members):
    return type(name, (lindreg.LifetimeModel,), {"family": type(name, (BurrFamily,), members)()})


def test_generated_laws_are_their_definitions():
    base = stats.weibull_min(1.3, scale=2)
    f, below, above, own = base.pdf(TIMES), base.cdf(TIMES), base.sf(TIMES), {"sigma": 2, "c": 1.3}
    cases = [
        (exponentiated(Weibull), {"a": 2.5}, 2.5 * f * below**1.5, below**2.5),
        (
            marshall_olkin(Weibull),
            {"a": 0.3},
            0.3 * f / (1 - 0.7 * above) ** 2,
            below / (1 - 0.7 * above),
        ),
        (transmuted(Weibull), {"l": -0.6}, f * (0.4 + 1.2 * below), 0.4 * below + 0.6 * below**2),
    ]
    for kind, shape, pdf, cdf in cases:
        dist = kind.distribution(**own, **shape)
        assert_allclose([dist.pdf(TIMES), dist.cdf(TIMES)], [pdf, cdf], rtol=1e-10)
        assert_allclose(dist.ppf(cdf), TIMES, rtol=1e-8)
        assert_allclose(dist.sf(dist.isf([1e-200, 1e-9])), [1e-200, 1e-9], rtol=1e-9)
        assert dist.mean() == pytest.approx(integrate.quad(dist.sf, 0, np.inf)[0])
    assert_allclose(inverse(Weibull).distribution(**own).sf(1 / TIMES), below, rtol=1e-10)


@pytest.mark.parametrize(
    "base", [Weibull, lindreg.Lindley, LGSE, lindreg.Gompertz, Burr], ids=lambda m: m.__name__
)
@pytest.mark.parametrize("generator", [exponentiated, marshall_olkin, transmuted])
def test_a_generated_model_nests_its_base_and_travels(generator, base):
    data = study("LGSE", 100)
    small, big = (
        quietly(k.from_formula("time ~ x", data, status="status").fit)[0]
        for k in (base, generator(base))
    )
    assert big.compare_lr_test(small).df == 1
    assert llf_of_predictions(big, data) == pytest.approx(big.llf, abs=1e-6)
    file = io.BytesIO()
    big.save(file)
    twin = lindreg.load(io.BytesIO(file.getvalue()))
    assert type(twin.model) is generator(base) and twin.predict(data, "median").equals(
        big.predict(data, "median")
    )


@pytest.mark.parametrize(
    "base", [lindreg.Gamma, lindreg.Lindley, AGLD, Burr], ids=lambda m: m.__name__
)
def test_an_inverse_fit_is_the_fit_of_the_reciprocals(base):
    data = study("InverseLindley", 100)
    own, plain = (
        inverse(base).from_formula("time ~ x", data).fit(),
        base.from_formula("I(1/time) ~ x", data).fit(),
    )
    assert own.llf == pytest.approx(plain.llf - 2 * np.log(data.time).sum())
    assert_allclose(
        [own.params["x"], *own.dist_params().estimate],
        [-plain.params["x"], *plain.dist_params().estimate],
        rtol=1e-4,
    )


def test_generators_say_when_they_add_nothing():
    assert inverse(Weibull) is lindreg.InverseWeibull and inverse(inverse(Burr)) is Burr
    twice = transmuted(exponentiated(Weibull))
    assert pickle.loads(pickle.dumps(twice)) is twice
    for generator, base in (
        (marshall_olkin, lindreg.LogLogistic),
        (exponentiated, lindreg.InverseWeibull),
        (exponentiated, exponentiated(Burr)),
        (inverse, lindreg.LogNormal),
    ):
        with pytest.raises(ValueError, match="no parameter"):
            generator(base)


def test_a_users_family_in_its_own_terms(veteran):
    lindreg.check_family(Burr)
    fit = Burr.from_formula("time ~ karno", veteran, status="status").fit()
    scale, c, k = fit.dist_params().estimate
    assert_allclose(
        [fit.get_distribution().kwds[name] for name in ("scale_", "power", "k")], [scale, c, k]
    )
    assert Burr.distribution(scale, c, k).sf(90) == pytest.approx(
        stats.burr12.sf(90, c, k, scale=scale)
    )
    assert fit.lr_test_submodels().df.to_dict() == {"LogLogistic": 1}
    assert Burr.family.starting_point(0.0, -2.0)["power"] == np.log(3)


@pytest.mark.parametrize(
    ("members", "text"),
    [
        (
            {"logpdf": lambda s, t, c, k: BurrFamily.logpdf(s, t, c, k) + 0.01},
            "logpdf is not minus the slope",
        ),
        ({"logsf": lambda s, t, c, k: np.exp(BurrFamily.logsf(s, t, c, k))}, "logsf must fall"),
        ({"submodels": {Weibull: {"k": 1}}}, "is not Weibull"),
        (
            {
                "logsf": lambda s, t, c, k: -k * t**c,
                "logpdf": lambda s, t, c, k: np.log(c * k) + (c - 1) * np.log(t) - k * t**c,
            },
            "only 2 change",
        ),
    ],
)
def test_check_family_finds_slips(members, text):
    with pytest.raises(ValueError, match=text):
        lindreg.check_family(own_model(**members))


def test_names_decide_nothing(veteran, tmp_path):
    namesake = own_model("Weibull", submodels={})
    fit = namesake.from_formula("time ~ 1", veteran, fixed={"k": 2}).fit()
    with pytest.raises(ValueError, match="not nested"):
        LGSE.from_formula("time ~ 1", veteran).fit().compare_lr_test(fit)
    fit.save(tmp_path / "fit", remove_data=True)
    own_model("Weibull", logsf=lambda s, t, c, k: -(t**c))
    assert type(lindreg.load(tmp_path / "fit").model) is namesake
    with pytest.raises(ValueError, match="cannot be called 'scale'"):
        lindreg.Shape("scale")


def test_a_falling_gompertz_and_a_fixed_shape():
    data = awkward_study(4)
    fit = model("Gompertz", data, "time ~ 1").fit()
    shape, rate = fit.dist_params().estimate
    assert shape < 0 and fit.predict(data[:1], "cured").iloc[0] == pytest.approx(
        np.exp(rate / shape)
    )
    assert model("Gompertz", data, "time ~ 1", fixed={"shape": shape}).fit().llf == pytest.approx(
        fit.llf
    )


def test_the_extended_gamma_passes_through_the_lognormal():
    m = model("ExtendedGeneralizedGamma", study("LogNormal", 60), ancillary={"Q": "~ x"})
    assert_derivatives_at(m, [1, -0.3, 0.4, -0.2, 0.1, 0.5], 1e-4)
    pareto, _ = quietly(
        lindreg.ExtendedGeneralizedGamma(1 + np.random.default_rng(0).pareto(2, 50)).fit
    )
    assert pareto.limit == "Pareto" and not pareto.regular


@pytest.mark.parametrize(("form", "straight"), [("ph", "Weibull"), ("po", "LogLogistic")])
@pytest.mark.parametrize("seed", range(5))
def test_a_spline_is_never_below_its_straight_line(seed, form, straight):
    data = awkward_study(seed)
    lower = data.time.where(~data.status, data.time // 0.25 * 0.25)
    for rows, keywords in (
        (data.assign(time=np.ceil(data.time * 4)), {}),
        (data, {"entry": data.time * (data.index % 2) / 2}),
        (data.assign(time=lower), {"upper": (lower + 0.25).where(data.status)}),
    ):
        fit, line = (
            quietly(model(n, rows, "time ~ x", form=form, **keywords).fit)[0]
            for n in ("RoystonParmar", straight)
        )
        assert fit.compare_lr_test(line).df == 2
    assert model("RoystonParmar", data, "time ~ x", form=form, knots=0).fit().llf == pytest.approx(
        model(straight, data, "time ~ x").fit().llf
    )


def test_a_splines_hazard_is_positive_at_any_parameters():
    data = study("Weibull")
    m = model("RoystonParmar", data, "time ~ 1", knots=3)
    u = np.linspace(-9, 6, 30_001)
    for params in ([-1, 0.3, 1.0, -0.8, 0.5], [-1, 0.5, -0.9, 0.2, 0.6]):
        hazard, total = (
            m.predict(params, data[:1], w, np.exp(u)).iloc[0].to_numpy()
            for w in ("hazard", "cumhazard")
        )
        assert (hazard > 0).all()
        assert_allclose(
            total[0] + integrate.cumulative_trapezoid(hazard * np.exp(u), u), total[1:], rtol=1e-4
        )
        assert_derivatives_at(model("RoystonParmar", data[:40], "time ~ 1", knots=3), params, 1e-3)


def test_knots_and_an_effect_that_varies_with_time(veteran):
    def fit(data=veteran, **keywords):
        return model("RoystonParmar", data, "time ~ karno", **keywords).fit()

    plain, varying = fit(), fit(ancillary={"gamma1": "~ karno"})
    assert varying.compare_lr_test(plain).pvalue < 0.001
    inner = np.exp(np.quantile(np.log(veteran.time[veteran.status == 1]), [1 / 3, 2 / 3]))
    assert fit(knots=inner).llf == pytest.approx(plain.llf)
    assert fit(freq_weights="trt").llf == pytest.approx(
        fit(veteran.loc[veteran.index.repeat(veteran.trt)]).llf
    )
    assert_same_fit(fit(dd.from_pandas(veteran, 3)), plain)
    assert pickle.loads(pickle.dumps(varying)).predict(veteran).equals(varying.predict(veteran))
    for keywords, text in (
        ({"form": "aft"}, "'ph' or 'po'"),
        ({"knots": 1.5}, "whole number"),
        ({"knots": [5000]}, "between"),
    ):
        with pytest.raises(ValueError, match=text):
            fit(**keywords)
