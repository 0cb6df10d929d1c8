"""Fit LGSE on two Dask workers to more data than their memory limits allow together.

    python tests/benchmarks/larger_than_memory.py [--rows 2e7] [--limit 700MB]

The rows are sorted by outcome, one file is empty, one level is in one file only, and a worker is
restarted during the fit. The same fit in memory, for comparison, needs about 8 GB.
"""

import argparse
import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.utils import parse_bytes
from distributed import Client, LocalCluster
from speed import make_data, resident, terms

from lindreg import LGSE

ROWS_IN_A_FILE = 250_000


def write_files(folder, rows):
    data = make_data(rows, factor=False).sort_values(["status", "time"], ignore_index=True)
    data["site"] = pd.Categorical.from_codes(np.arange(rows) % 2, ["a", "b", "rare"])
    data.loc[rows * 2 // 3 : rows * 2 // 3 + 20, "site"] = "rare"
    parts = [data[:0], *(data[i : i + ROWS_IN_A_FILE] for i in range(0, rows, ROWS_IN_A_FILE))]
    for number, part in enumerate(parts):
        part.astype({"site": "string"}).to_parquet(Path(folder, f"{number:04}.parquet"))
    return f"time ~ {terms(data)}", data.memory_usage().sum()


def fit_on_cluster(formula, folder, limit):
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, memory_limit=limit, **options) as cluster,
        Client(cluster) as client,
    ):
        restarted, start = [], time.perf_counter()

        def restart(_):
            if not restarted:
                restarted.extend(client.restart_workers([next(iter(client.nthreads()))]))

        Path("/proc/self/clear_refs").write_text("5")
        before = resident("VmRSS")
        model = LGSE.from_formula(formula, dd.read_parquet(folder), status="status")
        fit = model.fit(callback=restart)
        print(f"Dask fit: {time.perf_counter() - start:.0f} s, {len(restarted)} worker restarted")
        print(f"The client grew by at most {(resident('VmHWM') - before) / 1e6:.0f} MB")
        peaks = client.run(resident, "VmHWM").values()
        print("The workers' peaks:", ", ".join(f"{peak / 1e6:.0f} MB" for peak in peaks))
    return fit


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=float, default=2e7)
    parser.add_argument("--limit", default="700MB", help="the memory limit of each worker")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        formula, size = write_files(folder, int(options.rows))
        limits = 2 * parse_bytes(options.limit)
        print(f"Data: {size / 1e6:.0f} MB, {size / limits:.2f} x the workers' combined limit")
        far = fit_on_cluster(formula, folder, options.limit)
        near = LGSE.from_formula(formula, pd.read_parquet(folder), status="status").fit()
    print(f"Largest difference from memory in params: {(far.params - near.params).abs().max():.1e}")
    print(f"Relative, in bse: {(far.bse / near.bse - 1).abs().max():.1e}")
    print(f"Relative, in llf: {abs(far.llf / near.llf - 1):.1e}")


if __name__ == "__main__":
    main()
