"""Time reading effort, each in a fresh process, imports aside.

Give the path of WCPFC's monthly longline zip to time it too. The ten million rows are simulated.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from sefra_geo import Grid, read_effort, read_records

ROWS = 10**7


def simulate(path: Path, points: bool) -> None:
    """Positions of sets to three decimals, or centres of 1° cells."""
    random = np.random.default_rng(1)
    lon, lat = random.uniform(-180, 180, ROWS), random.uniform(-60, -20, ROWS)
    table = {
        "year": random.integers(2010, 2020, ROWS),
        "month": random.integers(1, 13, ROWS),
        "flag": pa.array(["JPN", "TWN", "KOR", "NZL"]).take(random.integers(0, 4, ROWS)),
        "lon": lon.round(3) if points else np.floor(lon) + 0.5,
        "lat": lat.round(3) if points else np.floor(lat) + 0.5,
        "hooks": random.integers(500, 4000, ROWS),
    }
    pyarrow.csv.write_csv(pa.table(table), path)


def measure(path: Path, gridded: bool) -> tuple[float, float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    if gridded:
        read_effort(path, grid=Grid(1)).compute()
    else:
        read_records(path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    return time.perf_counter() - wall, time.process_time() - cpu, peak / 1e9


def main() -> None:
    print("input                wall s  CPU s  peak GB  target")
    pool = multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)
    with pool, tempfile.TemporaryDirectory() as folder:

        def show(name: str, path: Path, gridded: bool, target: str) -> None:
            wall, cpu, peak = pool.apply(measure, (path, gridded))
            print(f"{name:19}  {wall:6.2f}  {cpu:5.2f}  {peak:7.2f}  {target}", flush=True)

        for path in sys.argv[1:]:
            show("WCPFC zip", Path(path), False, "2 s")
        for kind in ("cells", "points"):
            table = Path(folder) / "simulated.csv"
            pool.apply(simulate, (table, kind == "points"))
            show(f"10 million {kind}", table, True, "20 s, 2 GB")


if __name__ == "__main__":
    main()
