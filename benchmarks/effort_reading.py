"""Reading effort files.

Each file is read in a fresh process, and imports are left out of the time. The ten million rows are
simulated, once as centres of 1° cells and once as positions of sets, and are summed onto a 1° grid.
WCPFC's public monthly longline file is read as records, from its zip. It is not shipped, and is
looked for under `data/effort/wcpfc` in the folder that `SEFRA_REFERENCE` names.
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from sefra_geo import Grid, read_effort, read_records

from .common import ROOT, Row, in_fresh_process, within

WCPFC = "data/effort/wcpfc/WCPFC_L_PUBLIC_BY_YY_MM.zip"
ROWS = 10**7


def simulate(path: str, points: bool) -> None:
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


def read(path: str, gridded: bool) -> dict[str, float]:
    start = time.perf_counter()
    if gridded:
        read_effort(path, grid=Grid(1)).compute()
    else:
        read_records(path)
    return {"seconds": time.perf_counter() - start}


def measure() -> list[Row]:
    wcpfc = Path(os.environ.get("SEFRA_REFERENCE", ROOT.parent / "shared")).resolve() / WCPFC
    work = "Reading WCPFC's monthly longline zip"
    if wcpfc.exists():
        rows = [within(work, in_fresh_process(__name__, "read", wcpfc, False), 2)]
    else:
        rows = [Row(work, "skipped: the file is absent", "", "", None)]
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "simulated.csv"
        for kind in ("cells", "points"):
            in_fresh_process(__name__, "simulate", table, kind == "points")
            run = in_fresh_process(__name__, "read", table, True)
            rows.append(within(f"Gridding ten million rows of {kind}", run, 20, 2000))
    return rows
