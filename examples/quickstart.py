"""Fit LGSE to a censored study, test it against the models within it, and predict."""

import lindreg
from lindreg import LGSE

data = lindreg.datasets.load("mgus2")
fit = LGSE.from_formula("futime ~ age + sex + hgb", data, status="death").fit()
print(fit.summary())

print("\nLikelihood-ratio tests of the sub-models")
print(fit.lr_test_submodels().to_string())

print("\nSurvival of the first five patients at 12, 60 and 120 months")
print(fit.predict(data.head(), which="survival", times=[12, 60, 120]))
