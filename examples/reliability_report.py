"""A reliability report: an accelerated test, a fleet, inspections, and a test with no failures."""

import lindreg
from lindreg import LogNormal, Weibull
from lindreg.datasets import load

# Motor insulation at four temperatures, with an Arrhenius term.
motors = Weibull.from_formula("time ~ I(1000/(temp + 273.15))", load("imotor"), status="status")
motors = motors.fit()
print(f"Motors: log-likelihood {motors.llf:.5f}. B10 life at 130 degrees, with a 95% bound:")
b10 = motors.get_prediction({"temp": [130]}, "quantile", q=0.1)
for method in ("wald", "profile"):
    row = b10.summary_frame(side="lower", method=method).iloc[0]
    print(f"  {row.predicted:.2f} h, at least {row.ci_lower:.2f} ({method})")
motors.plot_probability("temp").savefig("motors_probability.png")
motors.plot_effect("temp", q=[0.1, 0.5], values=[130, 220]).savefig("motors_life_stress.png")

# Fans in service: how many of those still running will fail next?
fans = Weibull.from_formula("hours ~ 1", load("genfan"), status="status").fit()
print(f"\nFans: log-likelihood {fans.llf:.5f}. Further failures:")
print(fans.forecast(horizon=[2000, 5000]).round(3))
print("\nOf these, under a warranty that ends at an age of 8,000 hours:")
print(fans.forecast(horizon=[2000, 5000], age_limit=8000).round(3))

# Inspection data: wheels that were seen once each, and parts that were seen eight times.
inspections = {"upper": "upper", "freq_weights": "count"}
wheels = Weibull.from_formula("lower ~ 1", load("turbine_intervals"), **inspections).fit()
print(f"\nWheels: log-likelihood {wheels.llf:.5f}")
wheels.plot_probability().savefig("wheels_probability.png")
parts = lindreg.fit_all(
    "lower ~ 1", load("cracks_intervals"), [Weibull, LogNormal, "LGSE"], **inspections
)
print("\nParts:")
print(lindreg.compare(parts)[["llf", "aic", "ks", "regular"]].round(3))
print(parts["Weibull"].gof(bootstrap=199, rng=0)[["statistic", "pvalue"]].dropna().round(3))
parts["Weibull"].plot_survival(others=parts).savefig("parts_survival.png")

# Weibayes: twelve units ran 1,500 hours with no failure, and the shape is known to be 2.
# The fit warns that there is no estimate; the bound is exact.
survivors = Weibull([1500] * 12, status=[0] * 12, fixed={"c": 2}).fit()
bound = survivors.get_prediction([[1]], "quantile", q=0.1).summary_frame(side="lower")
print(f"\nNo failures: the B10 life is at least {bound.ci_lower.iloc[0]:.0f} h")
