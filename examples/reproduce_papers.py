"""Refit the tables of the four papers, and print each published value beside lindreg's.

printed_tables.csv has the published values under lindreg's names for the parameters. Where a
model has a redundant parameter, it is fixed at its published value, which restricts nothing and
makes the others comparable. docs/papers.md explains the differences.
"""

from pathlib import Path

import pandas as pd

import lindreg

LABELS = {"mll": "-log L", "m2ll": "-2 log L"}


def pairs(text):
    return dict(item.split("=") for item in text.split())


def quantities(fit):
    """Gather everything that a table of the papers can show."""
    parameters, gof = fit.dist_params(), fit.gof()
    return {
        **parameters.estimate,
        **parameters.se.rename("se({})".format),
        **gof.statistic,
        **gof.pvalue.rename("p({})".format),
        **{name: getattr(fit, name) for name in ("aic", "aicc", "bic", "hqic")},
        "mll": -fit.llf,
        "m2ll": -2 * fit.llf,
    }


tables = pd.read_csv(Path(__file__).with_name("printed_tables.csv"), keep_default_na=False)
for (title, name), rows in tables.groupby(["table", "data"], sort=False):
    times = lindreg.datasets.load(name).time
    print(f"\n{title}: {name}, n = {len(times)}\n{'=' * 78}")
    for row in rows.itertuples():
        fixed = {key: float(value) for key, value in pairs(row.fixed).items()}
        fit = getattr(lindreg, row.model)(times, fixed=fixed).fit()
        heading = row.model + (f" with {row.fixed}" if fixed else "")
        print(f"\n{heading}" + (f": at the {fit.limit} limit" if fit.limit else ""))
        print(f"{'printed':>26}{'lindreg':>14}")
        ours = quantities(fit)
        for key, printed in pairs(row.printed).items():
            print(f"  {LABELS.get(key, key):10}{printed:>14}{ours[key]:14.7g}")
