"""The tables and figures of a paper on a new family, the Marshall-Olkin power Lindley.

It needs the extras plot and bayes.

python new_family_paper.py [replicates of the simulation study]
"""

import sys

import lindreg

New = lindreg.marshall_olkin(lindreg.PowerLindley)
lindreg.check_family(New)

shapes = [
    {"b": 0.8, "theta": 1, "a": 0.5},
    {"b": 1.5, "theta": 0.3, "a": 0.05},
    {"b": 0.6, "theta": 3, "a": 20},
    {"b": 1.5, "theta": 1, "a": 4},
]
lindreg.plot_shapes(New, shapes).savefig("family_density.png")
lindreg.plot_shapes(New, shapes, "hazard").savefig("family_hazard.png")

replicates = int(sys.argv[1]) if sys.argv[1:] else 100
# A test of 100 units, in which one is withdrawn at every fourth failure.
scheme, estimators = lindreg.Progressive([0, 0, 0, 1] * 20), ["ml", "spacings", "bayes"]
study = lindreg.simulation_study(
    New, shapes[3], nrep=replicates, censoring=scheme, estimators=estimators, rng=0, n_jobs=-1
)
print(study[["bias", "rmse", "coverage", "coverage_se"]].round(2), end="\n\n")

data = lindreg.datasets.load("bladder")
lindreg.plot_ttt(data.time).savefig("family_ttt.png")
fits = lindreg.fit_all("time ~ 1", data, [New, "PowerLindley", "Lindley", "LGSE", "Weibull"])
columns = ["llf", "aic", "bic", "ks", "ks_pvalue", "a_star", "w_star", "w_star_pvalue"]
table = lindreg.compare(fits, gof=True)[columns]
print(table.to_latex(float_format="%.3f", escape=True))

fit = fits[New.__name__]
print(fit.dist_params().round(3))
print(fit.lr_test_submodels())
print(f"\nPosterior:\n{fit.model.fit_bayes(rng=0).dist_params().round(2)}")
fit.plot_density(others=fits["Lindley"], bins=30).savefig("family_fit.png")
