"""Common mistakes are named, and the remedy in each message works when it is followed."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from support import MAIN, model, quietly

import lindreg
from lindreg.datasets import load

DATA = load("veteran").assign(
    code=lambda d: d.status + 1, twice=lambda d: 2 * d.karno, w=1.5, start=lambda d: d.time / 2
)


def fit(formula="time ~ karno", data=DATA, method="fit", **keywords):
    return getattr(
        lindreg.Weibull.from_formula(formula, data, **{"status": "status", **keywords}), method
    )()


@pytest.mark.parametrize(
    ("mistake", "words", "remedy"),
    [
        ({"status": "code"}, "event=2", {"status": "code", "event": 2}),
        ({"formula": "time ~ karnno"}, "Did you mean 'karno'", {}),
        ({"formula": "time ~ karno^2"}, r"I\(x\*\*2\)", {"formula": "time ~ I(karno**2)"}),
        ({"weights": "w"}, "freq_weights", {"freq_weights": "w"}),
        ({"groups": "celltype"}, "frailty=", {"groups": "celltype", "frailty": "gamma"}),
        ({"strata": "trt"}, "ancillary", {"ancillary": {"power": "~ C(trt)"}}),
        ({"cure_type": "promotion"}, "cure='~ 1'", {"cure_type": "promotion", "cure": "~ 1"}),
        ({"formula": "time ~ s(celltype)"}, r"re\(", {"formula": "time ~ re(celltype)"}),
        ({"formula": "time ~ s(trt)"}, r"C\(", {"formula": "time ~ C(trt)"}),
        ({"formula": "time ~ karno + twice"}, "fit_regularized|[Rr]emove|[Dd]rop", {}),
        ({"formula": "start ~ karno", "entry": "time"}, "swapped", {"entry": "start"}),
    ],
)
def test_a_remedy_works(mistake, words, remedy):
    with pytest.raises((ValueError, TypeError), match=words):
        fit(**mistake)
    assert np.isfinite(fit(**remedy).llf)


def test_terms_that_look_at_missing_values_see_them():
    data = DATA.assign(
        left=DATA.time.where(DATA.status == 1), gappy=DATA.karno.where(DATA.index % 2 > 0)
    )
    found = fit("Surv(time, left.notna()) ~ gappy.fillna(50)", data, status=None)
    assert_allclose(found.llf, fit("time ~ gappy", data.fillna({"gappy": 50})).llf)
    with pytest.warns(UserWarning, match="gappy"):
        assert "gappy" in str(fit("time ~ age + gappy", data).summary()).split("dropped")[1]


def test_a_formulas_constants_are_saved_by_value(tmp_path):
    cut = 60
    own = lindreg.Weibull.from_formula("time ~ I(karno > cut)", DATA, status="status").fit()
    own.save(tmp_path / "fit")
    cut -= 50
    assert lindreg.load(tmp_path / "fit").predict(DATA).equals(own.predict(DATA))


@pytest.mark.parametrize(
    "convert",
    [
        pa.Table.from_pandas,
        lambda d: pl.from_pandas(d).with_columns(
            pl.col("celltype").cast(pl.Enum(d.celltype.cat.categories.tolist()))
        ),
    ],
)
def test_other_frames_keep_zones_and_the_order_of_categories(convert):
    order = ["squamous", "large", "adeno", "smallcell"]
    data = DATA.assign(
        celltype=pd.Categorical(DATA.celltype, order),
        seen=pd.date_range("2020", periods=137, freq="5h", tz="Asia/Tokyo"),
    )
    formula = "time ~ celltype + seen.dt.hour"
    pd.testing.assert_series_equal(fit(formula, convert(data)).params, fit(formula, data).params)


@pytest.mark.parametrize("name", MAIN)
@pytest.mark.parametrize(
    "source", ["relief", "glass", "aarset", "windshield", "components", "bladder", "veteran"]
)
def test_a_summary_has_no_zero_or_infinity_and_an_edge_has_a_next_step(name, source):
    data = load(source)
    own = (
        model(name, data, "time ~ karno") if "karno" in data else getattr(lindreg, name)(data.time)
    )
    found = quietly(own.fit)[0]
    tables = found.summary().tables
    cells = [row[1].strip() for table in tables[1:] for row in table.data[1:]]
    assert not {"0.0000", "inf", "-inf"} & set(cells)
    if found.limit:
        assert any(
            word in str(found.summary()) for word in ("Try", "try", "Use", "Report", "report")
        )
