"""Every pair of options works, or is refused by name and listed in the docs."""

import pickle
from itertools import combinations
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pytest
from compatibility_page import page
from support import (
    assert_same_fit,
    model,
    study,
)

from lindreg._compatibility import REFUSED

OPTIONS = {
    "ph": {"form": "ph"},
    "po": {"form": "po"},
    "cure": {"cure": "~ 1"},
    "frailty": {"frailty": "gamma"},
    "groups": {"frailty": "lindley", "groups": "g"},
    "id": {"id": "i", "entry": "entry"},
    "entry": {"entry": "entry"},
    "upper": {"upper": "upper"},
    "background": {"background": "rate"},
    "right_truncation": {"right_truncation": "cutoff"},
    "freq_weights": {"freq_weights": "w"},
    "sampling_weights": {"sampling_weights": "w"},
    "offset": {"offset": "o"},
    "fixed": {"fixed": {"theta": 1}},
    "ancillary": {"ancillary": {"power": "~ group"}},
    "Dask": {},
}
DATA = study("LGSE", 120).assign(
    g=lambda d: d.index // 4,
    i=lambda d: d.index,
    entry=lambda d: d.time * (d.index % 2) / 5,
    upper=lambda d: (d.time * 1.3).where(d.status == 1),
    rate=0.02,
    cutoff=lambda d: d.time + 40,
    w=lambda d: 1 + d.g % 2,
    o=lambda d: d.index % 3 / 10,
)


@pytest.mark.parametrize(("a", "b"), [p for p in combinations(OPTIONS, 2) if p != ("ph", "po")])
def test_a_pair_of_options(a, b):
    keywords = {**OPTIONS[a], **OPTIONS[b]}
    data = dd.from_pandas(DATA, 2) if b == "Dask" else DATA
    if (a, b) in REFUSED or (b, a) in REFUSED:
        with pytest.raises(
            ValueError, match=f"{a}.* does not work with {b}|{b}.* does not work with {a}"
        ):
            model("LGSE", data, **keywords)
        return
    fit = model("LGSE", data, **keywords).fit()
    assert fit.evaluate(DATA)["llf"] == pytest.approx(fit.llf)
    twin = pickle.loads(pickle.dumps(fit))
    assert str(twin.summary()) == str(fit.summary())
    table = twin.get_prediction(DATA[:3], "survival", 2).summary_frame()
    assert ((table.ci_lower < table.predicted) & (table.predicted < table.ci_upper)).all()
    if b == "Dask":
        assert_same_fit(fit, model("LGSE", DATA, **keywords).fit())
    else:
        assert np.isfinite(twin.bootstrap(1, rng=0)[2]).all()
        assert (twin.simulate(censoring=1e3, rng=0).time > 0).all()
        assert twin.plot_survival(times=[1, 2, 3]).axes[0].lines


def test_the_docs_list_every_refusal():
    assert (Path(__file__).parents[2] / "docs" / "compatibility.md").read_text("utf-8") == page()
