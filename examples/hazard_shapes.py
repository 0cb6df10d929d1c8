"""Draw the hazards that the four main families can take."""

import matplotlib.pyplot as plt

import lindreg

SHAPES = {
    lindreg.LGSE: [
        {"a": 1, "b": b, "c": 1, "theta": t} for b, t in ((0.6, 1.5), (1, 1), (1.5, 0.6))
    ],
    lindreg.AGLD: [
        {"theta": t, "alpha": a, "k": k} for t, a, k in ((1, 2, 1), (2, 4, 4), (3, 300, 7))
    ],
    lindreg.LEP: [
        {"alpha": a, "lam": s, "theta": t}
        for a, s, t in ((0.5, 1, 1), (1, 0.4, 1.5), (0.4, 0.2, 3))
    ],
    lindreg.LGLW: [
        {"alpha": a, "beta": b, "theta": 1, "gamma": g, "c": c}
        for a, b, g, c in ((0.2, 1, 2, 2.5), (8, 1, 0.002, 0.38), (1, 2, 1, 1.3))
    ],
}
figure, panels = plt.subplots(2, 2, figsize=(8, 6), layout="constrained")
for ax, (model, shapes) in zip(panels.flat, SHAPES.items(), strict=True):
    lindreg.plot_shapes(model, shapes, "hazard", times=[k / 50 for k in range(1, 201)], ax=ax)
    ax.set(ylim=(0, 5), title=model.__name__)
figure.savefig("hazards.png")
