import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

import lindreg

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=20)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def veteran():
    return lindreg.datasets.load("veteran")


@pytest.fixture
def lung():
    return lindreg.datasets.load("lung")


@pytest.fixture
def mgus2():
    return lindreg.datasets.load("mgus2")
