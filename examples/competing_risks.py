"""The risk that a gammopathy progresses to cancer, when most patients first die of other causes."""

import lindreg

data = lindreg.datasets.load("mgus2_causes")
families = {"progression": lindreg.LGSE, "death": lindreg.LEP}
model = lindreg.CompetingRisks.from_formula(
    "time ~ age + sex", data, cause="cause", censored="censored", family=families
)
fit = model.fit()
print(fit.summary())
fit.plot_states(by="sex").savefig("states_incidence.png")

patient = {"age": 70, "sex": "F"}
risk = fit.predict(patient, "probability", times=240)["progression"].iloc[0, 0]
alone = fit.transitions["progression"].predict(patient, "cdf", times=240).iloc[0]
print(f"\nProgression within 20 years: {risk:.1%}. If nobody died first: {alone:.1%}.")

print(f"\n{fit.standardize('sex', ['F', 'M'], times=240, contrast='difference').round(3)}")
