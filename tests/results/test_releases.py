"""What earlier releases computed and saved still holds; `saved/record.py` wrote it."""

import json
from functools import cache
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from saved import record

import lindreg

FOLDER = Path(record.__file__).parent / "504f1d9"
RESULTS = json.loads((FOLDER / "results.json").read_text())
fits = cache(record.fits)


@pytest.mark.parametrize("label", RESULTS)
def test_the_same_calls_give_the_same_numbers(label):
    # A search stops within about 1e-4 errors of the maximum.
    assert_allclose(record.numbers(fits()[label]), RESULTS[label], 2e-4, 1e-6)


@pytest.mark.parametrize("label", ["groups", "ridge", "average"])
def test_saved_fits_open_whole(label):
    assert_allclose(
        record.numbers(lindreg.load(FOLDER / f"{label}.pickle")), RESULTS[label], 2e-5, 1e-7
    )


def test_an_average_without_rows_opens():
    whole, bare = (lindreg.load(FOLDER / f"average{s}.pickle") for s in ("", "_without_rows"))
    assert bare.get_prediction(record.NEW, "median").se.equals(
        whole.get_prediction(record.NEW, "median").se
    )
