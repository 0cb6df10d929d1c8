"""A clinical prediction model: curved effects, shrinkage, and an honest check of both."""

import lindreg

data = lindreg.datasets.load("mgus2").dropna()

# To explain: one law, with a smooth for each measurement. Creatinine is very skewed.
formula = "futime ~ sex + s(age) + s(hgb) + s(np.log(creat)) + s(mspike)"
smooth = lindreg.LEP.from_formula(formula, data, status="death", form="ph").fit()
print(smooth.edf.filter(like="s(").round(1))
smooth.plot_term("hgb").savefig("clinical_hgb.png")

# To predict: every covariate, shrunk, under several laws.
model = lindreg.auto_fit("futime ~ .", data, status="death")
print(f"\n{model.terms}")

# Each fold is predicted by a model that has not seen it.
plain = lindreg.Weibull.from_formula("futime ~ .", data, status="death").fit()
print()
for name, fit in {"Weibull": plain, "LEP with smooths": smooth, "auto_fit": model}.items():
    llf, concordance, brier = fit.evaluate(times=[24, 60, 120], folds=5)
    print(f"{name:17} llf {llf:.0f}  concordance {concordance:.3f}  Brier {brier:.3f}")
model.plot_calibration(time=60, folds=5).savefig("clinical_calibration.png")

patient = {"age": 72, "sex": "F", "dxyr": 1990, "hgb": 11.0, "creat": 1.4, "mspike": 1.2}
print(f"\n{model.get_prediction(patient, 'cdf', times=[24, 60]).summary_frame().round(2)}")
