"""Extrapolate a trial past its follow-up, for a cost-effectiveness model.

The veterans' lung cancer trial is cut at 300 days, as at an interim analysis.
"""

import numpy as np

import lindreg

trial = lindreg.datasets.load("veteran")
trial = trial.assign(
    arm=trial.trt.map({1: "standard", 2: "test"}),
    died=(trial.status == 1) & (trial.time <= 300),
    days=trial.time.clip(upper=300),
)
arms, far = ["standard", "test"], np.linspace(0, 1200, 201)

candidates = [
    "standard",
    "LGSE",
    "AGLD",
    "LEP",
    ("Weibull", {"cure": "~ 1"}),
    ("RoystonParmar", {"knots": 1, "ancillary": {"gamma1": "~ arm"}}),
]
fits = lindreg.fit_all("days ~ arm + karno", trial, candidates, status="died")
table = lindreg.compare(fits, folds=5)
print(table[["df", "aic", "cv_llf", "cv_se", "regular"]].round(1).to_string())

# Models that agree on the data part after it. The average holds that disagreement.
averaged = lindreg.average(fits)
shown = {name: fits[name] for name in ("Weibull", "LogNormal", "LogLogistic", "Gompertz", "LGSE")}
averaged.plot_survival(times=far, others=shown, at_risk=True).savefig("trial_survival.png")
averaged.plot_hazard(times=far[1:], others=shown).savefig("trial_hazard.png")
varying = fits["RoystonParmar(knots=1, ancillary={'gamma1': '~ arm'})"]
varying.plot_hazard_ratio("arm", arms, times=far[1:100]).savefig("trial_hazard_ratio.png")

print("\nDays gained under LGSE, to the end of follow-up and over a lifetime:")
gain = {"which": "rmst", "contrast": "difference"}
print(fits["LGSE"].standardize("arm", arms, times=[300, np.inf], **gain).round(1))
print("\nDays gained within five years, under the average:")
print(averaged.standardize("arm", arms, times=1826, **gain).round(1))

# Parameter draws, for a probabilistic sensitivity analysis.
patient, chosen = {"arm": ["test"], "karno": [60]}, fits["LogNormal"]
draws = chosen.sample_params(200, rng=0)
means = draws.apply(lambda params: chosen.model.predict(params, patient).iloc[0], axis=1)
print("\nOne patient's mean survival over the draws:")
print(means.quantile([0.025, 0.5, 0.975]).round().to_string())
