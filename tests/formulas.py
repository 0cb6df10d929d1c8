"""Every family's density as its source gives it, in 200 digits, with example parameters."""

import mpmath as mp
from mpmath import exp, gamma, log

mp.mp.dps = 200


def lindley(t, theta):
    return theta**2 / (1 + theta) * (1 + t) * exp(-theta * t)


def lindley_sf(t, theta):
    return (1 + theta * t / (1 + theta)) * exp(-theta * t)


def lgse(t, a, b, c, theta):
    y = (t / a) ** (b * c)
    return b * c * y / t * lindley(y, theta)


def agld(t, theta, alpha, k):
    return (
        theta ** (k + 1) * (1 + alpha * t**k / gamma(k)) * exp(-theta * t) / (theta**k + alpha * k)
    )


def lep(t, alpha, lam, theta):
    y = (lam * t) ** alpha
    return alpha * theta**2 / (1 + theta) * y / t * exp(2 * y - theta * mp.expm1(y))


def lglw(t, alpha, beta, theta, gamma, c):
    y = (t / gamma) ** c
    front = c * theta ** (alpha + 1) / ((beta + theta) * mp.gamma(alpha + 1))
    return front * y**alpha / t * (alpha + beta * y) * exp(-theta * y)


def polynomial(k, m):
    def density(t, theta):
        return (
            theta ** (k + 1)
            / (theta ** (k + m) + gamma(k + 1))
            * (theta**m + t**k)
            * exp(-theta * t)
        )

    return density


def three_parameter(t, theta, alpha, k):
    return theta**2 / (alpha * theta + k) * (alpha + k * t) * exp(-theta * t)


def beta_generalized(t, alpha, theta, a, b):
    cdf = 1 - lindley_sf(t, theta)
    return (
        alpha
        * lindley(t, theta)
        * cdf ** (a * alpha - 1)
        * (1 - cdf**alpha) ** (b - 1)
        / mp.beta(a, b)
    )


def extension(t, alpha, beta, lam):
    rest = exp(1 - (1 + lam * t) ** alpha)
    return alpha * beta * lam * (1 + lam * t) ** (alpha - 1) * rest * (1 - rest) ** (beta - 1)


def weibull_extension(t, alpha, beta, lam):
    y = (t / alpha) ** beta
    return lam * beta * (t / alpha) ** (beta - 1) * exp(y - lam * alpha * mp.expm1(y))


def lindley_exponential(t, lam, theta):
    g = 1 - exp(-lam * t)
    return lam * theta**2 / (1 + theta) * exp(-lam * t) * g ** (theta - 1) * (1 - log(g))


def generalized_gamma(t, sigma, c, s):
    z = (t / sigma) ** c
    return c * z**s * exp(-z) / (t * gamma(s))


def prentice(t, mu, sigma, Q):
    a, w = Q**-2, (log(t) - mu) / sigma
    return abs(Q) * a**a / (gamma(a) * sigma * t) * exp(a * (Q * w - exp(Q * w)))


DENSITIES = {
    "LGSE": (lgse, {"a": 2, "b": 1.5, "c": 1.2, "theta": 0.4}),
    "LSED": (lambda t, a, b, theta: lgse(t, a, b, 1, theta), {"a": 2, "b": 0.9, "theta": 0.3}),
    "LED": (lambda t, a, theta: lgse(t, a, 1, 1, theta), {"a": 2, "theta": 0.5}),
    "PowerLindley": (lambda t, b, theta: lgse(t, 1, b, 1, theta), {"b": 1.4, "theta": 0.6}),
    "Lindley": (lindley, {"theta": 0.7}),
    "AGLD": (agld, {"theta": 1.2, "alpha": 0.6, "k": 4.5}),
    "XLindley": (
        lambda t, theta: theta**2 * (2 + theta + t) * exp(-theta * t) / (1 + theta) ** 2,
        {"theta": 0.8},
    ),
    "Akash": (polynomial(2, 0), {"theta": 0.9}),
    "Pranav": (polynomial(3, 1), {"theta": 1.3}),
    "Suja": (polynomial(4, 0), {"theta": 1.6}),
    "RamAwadh": (polynomial(5, 1), {"theta": 1.9}),
    "QuasiLindley": (
        lambda t, theta, alpha: three_parameter(t, theta, alpha, theta),
        {"theta": 0.8, "alpha": 0.4},
    ),
    "TwoParameterLindley": (
        lambda t, theta, alpha: three_parameter(t, theta, alpha, 1),
        {"theta": 0.8, "alpha": 0.4},
    ),
    "ThreeParameterLindley": (three_parameter, {"theta": 0.8, "alpha": 0.9, "k": 2.5}),
    "LEP": (lep, {"alpha": 0.9, "lam": 0.4, "theta": 0.9}),
    "ExponentialPower": (
        lambda t, alpha, lam: weibull_extension(t, 1 / lam, alpha, lam),
        {"alpha": 0.8, "lam": 0.3},
    ),
    "WeibullExtension": (weibull_extension, {"alpha": 2.4, "beta": 1.1, "lam": 0.2}),
    "GeneralizedExponentialExtension": (extension, {"alpha": 0.7, "beta": 2.2, "lam": 1.1}),
    "GeneralizedExponential": (
        lambda t, alpha, lam: extension(t, 1, alpha, lam),
        {"alpha": 1.9, "lam": 0.7},
    ),
    "LindleyExponential": (lindley_exponential, {"lam": 0.6, "theta": 2.3}),
    "LGLW": (lglw, {"alpha": 0.4, "beta": 2, "theta": 0.8, "gamma": 3, "c": 2.2}),
    "GeneralizedLindley": (
        lambda t, alpha, theta, beta: lglw(t, alpha, beta, theta, 1, 1),
        {"alpha": 0.6, "theta": 0.5, "beta": 1.2},
    ),
    "WeightedLindley": (
        lambda t, alpha, theta: (
            theta ** (alpha + 1)
            / ((alpha + theta) * gamma(alpha))
            * t ** (alpha - 1)
            * (1 + t)
            * exp(-theta * t)
        ),
        {"alpha": 1.6, "theta": 1.1},
    ),
    "ExponentiatedLindley": (
        lambda t, alpha, theta: beta_generalized(t, alpha, theta, 1, 1),
        {"alpha": 1.8, "theta": 0.7},
    ),
    "BetaLindley": (
        lambda t, theta, a, b: beta_generalized(t, 1, theta, a, b),
        {"theta": 2.5, "a": 0.6, "b": 0.2},
    ),
    "BetaGeneralizedLindley": (beta_generalized, {"alpha": 12, "theta": 2.0, "a": 0.1, "b": 0.2}),
    "LindleyGeometric": (
        lambda t, theta, p: (1 - p) * lindley(t, theta) / (1 - p * lindley_sf(t, theta)) ** 2,
        {"theta": 0.9, "p": -3},
    ),
    "Exponential": (lambda t, theta: theta * exp(-theta * t), {"theta": 0.4}),
    "Weibull": (lambda t, sigma, c: generalized_gamma(t, sigma, c, 1), {"sigma": 3, "c": 1.4}),
    "Gamma": (
        lambda t, alpha, beta: generalized_gamma(t, 1 / beta, 1, alpha),
        {"alpha": 2.3, "beta": 0.8},
    ),
    "GeneralizedGamma": (generalized_gamma, {"sigma": 2, "c": 1.1, "s": 1.8}),
    "LogNormal": (
        lambda t, mu, sigma: mp.npdf(log(t), mu, sigma) / t,
        {"mu": 0.9, "sigma": 0.7},
    ),
    "LogLogistic": (
        lambda t, sigma, c: c / t * (t / sigma) ** c / (1 + (t / sigma) ** c) ** 2,
        {"sigma": 2.5, "c": 4.5},
    ),
    "Gompertz": (
        lambda t, shape, rate: rate * exp(shape * t - rate * mp.expm1(shape * t) / shape),
        {"rate": 0.2, "shape": 0.3},
    ),
    "ExtendedGeneralizedGamma": (prentice, {"sigma": 0.45, "mu": 0.8, "Q": -0.4}),
}
for _name, _example in {
    "Weibull": {"sigma": 1.0, "c": 4.5},
    "Lindley": {"theta": 2.2},
    "PowerLindley": {"b": 4.4, "theta": 1.5},
    "LGSE": {"a": 0.7, "b": 2.2, "c": 2.0, "theta": 0.5},
}.items():
    DENSITIES[f"Inverse{_name}"] = (
        lambda t, _of=DENSITIES[_name][0], **shapes: _of(1 / t, **shapes) / t**2,
        _example,
    )


def density(name, t, parameters=None):
    function, example = DENSITIES[name]
    return function(mp.mpf(t), **{k: mp.mpf(v) for k, v in (parameters or example).items()})
