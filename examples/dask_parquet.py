"""Fit to Parquet files on a local Dask cluster. Needs the extra: pip install ".[dask]"."""

import tempfile
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

from lindreg import LGSE, distributions


def write_files(folder, files=8, rows=25_000):
    rng = np.random.default_rng(0)
    for number in range(files):
        load, plant = rng.normal(size=rows), rng.choice(["north", "south", "west"], rows)
        life = distributions.lgse.rvs(a=500, b=1.3, c=1, theta=0.7, size=rows, random_state=rng)
        life *= np.exp(-0.4 * load + 0.2 * (plant == "west"))
        seen = rng.uniform(0, 4000, rows)
        columns = {"hours": np.minimum(life, seen), "failed": life <= seen}
        frame = pd.DataFrame({**columns, "load": load, "plant": plant})
        frame.to_parquet(Path(folder, f"{number}.parquet"))


# The guard is needed: each worker process imports this file.
if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster),
    ):
        write_files(folder)
        data = dd.read_parquet(folder)
        fit = LGSE.from_formula("hours ~ load + plant", data, status="failed").fit()
        print(fit.summary())

        survival = fit.predict(data, which="survival", times=1000)  # Lazy.
        print(f"\nMean survival at 1,000 hours: {survival.mean().compute():.4f}")
