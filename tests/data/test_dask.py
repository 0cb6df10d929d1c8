"""Fits on partitions equal fits in memory."""

import io
import pickle
import sys

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from support import MAIN, model, study

FORMULA = "time ~ center(x) + group"


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def partitioned(data):
    """Sort by outcome, leave partitions empty, and put a level in one partition only."""
    data = data.sort_values(["status", "time"]).reset_index(drop=True)
    data.loc[data.index[-60::2], "group"] = "0 rare"
    data.loc[3, "x"] = np.nan
    cuts = [0, 0, len(data) // 5, len(data) // 2, len(data) // 2, len(data)]
    parts = [data[a:b] for a, b in zip(cuts[:-1], cuts[1:], strict=True)]
    return data, dd.from_map(lambda i: parts[i], range(len(parts)), meta=data[:0])


def assert_equal_fits(a, b):
    assert list(a.params.index) == list(b.params.index)
    assert_allclose([a.llf, *a.params, *a.bse], [b.llf, *b.params, *b.bse], rtol=1e-6, atol=1e-7)
    assert (a.nobs, a.n_events, a.limit) == (b.nobs, b.n_events, b.limit)


@pytest.mark.parametrize(
    ("name", "rows"), [*((name, 1500) for name in MAIN), ("LGSE", 30_000), ("PowerLindley", 500)]
)
def test_equal_to_memory(name, rows):
    data, lazy = partitioned(study(name, rows))
    assert_equal_fits(model(name, lazy, FORMULA).fit(), model(name, data, FORMULA).fit())


def test_designs_tests_and_lazy_prediction():
    data = study("LGSE", 900).assign(
        entry=lambda d: d.time / 4, w=lambda d: d.index % 3, o=lambda d: d.x / 9
    )
    data, lazy = partitioned(data)
    formula = "time ~ bs(standardize(x), df=4) + group"
    options = {"entry": "entry", "freq_weights": "w", "offset": "o", "event": 1}
    far, near = (model("LGSE", d, formula, **options).fit(cov_type="HC0") for d in (lazy, data))
    assert_equal_fits(far, near)
    assert str(far.summary()) == str(near.summary())
    assert_allclose(far.wald_test_terms().statistic, near.wald_test_terms().statistic, rtol=1e-5)
    assert_allclose(far.lr_test_terms().llf, near.lr_test_terms().llf)
    null = model("Weibull", lazy, formula, **options).fit()
    expected = near.lr_test_submodels().statistic["Weibull"]
    assert_allclose([far.compare_lr_test(null)[0], far.llr], [expected, near.llr], rtol=1e-6)

    lazy = lazy[lazy.w > 0]
    survival = far.predict(lazy, "survival", [1, 2])
    assert isinstance(survival, dd.DataFrame)
    assert_allclose(
        survival.compute(), near.predict(data[data.w > 0], "survival", [1, 2]), rtol=1e-6
    )
    assert pickle.loads(pickle.dumps(far)).predict(data[5:6].assign(x=0.0)).notna().all()


def test_submodel_tests():
    data, lazy = partitioned(study("LGSE", 400))
    far, near = (model("LED", d).fit().lr_test_submodels() for d in (lazy, data))
    assert_allclose(far.llf, near.llf)


def test_what_needs_the_rows_refuses():
    data, lazy = partitioned(study("Weibull"))
    fit = model("Weibull", lazy).fit()
    for call in (
        fit.predict,
        fit.gof,
        fit.dfbeta,
        fit.bootstrap,
        fit.simulate,
        fit.plot_survival,
        lambda: fit.resid_deviance,
        lambda: fit.profile("x"),
        lambda: fit.get_prediction(lazy),
        lambda: fit.lr_test_submodels(bootstrap=9),
        lambda: fit.model.fit(cov_type="cluster", cov_kwds={"groups": "group"}),
    ):
        with pytest.raises(NotImplementedError, match="Dask"):
            call()
    for frame, keywords, text in (
        (lazy, {"offset": data.x}, "column name"),
        (lazy, {"formula": "time ~ x.rank()"}, "other rows"),
        (lazy, {"event": 2}, "never occurs"),
        (lazy.assign(time=-lazy.time), {}, "negative"),
    ):
        with pytest.raises(ValueError, match=text):
            model("Weibull", frame, **keywords)


# The cluster's own processes and sockets warn as they start and stop.
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning:distributed")
def test_a_cluster_with_a_worker_restarted(tmp_path):
    data, _ = partitioned(study("LGSE", 24_000))
    for i, rows in enumerate(np.array_split(data.index, 6)):
        data.loc[rows].to_parquet(tmp_path / f"{i}.parquet")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        dask.config.set(scheduler=None),
        LocalCluster(**options) as cluster,
        Client(cluster) as client,
    ):
        restarted = []

        def restart(_):
            if not restarted:
                restarted.extend(client.restart_workers([next(iter(client.nthreads()))]))

        fit = model("LGSE", dd.read_parquet(tmp_path), FORMULA).fit(callback=restart)
    assert restarted
    assert_equal_fits(fit, model("LGSE", pd.read_parquet(tmp_path), FORMULA).fit())


def test_a_fit_in_a_terminal_has_a_progress_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    data, lazy = partitioned(study("LGSE", 500))
    assert_equal_fits(model("Weibull", lazy, FORMULA).fit(), model("Weibull", data, FORMULA).fit())
