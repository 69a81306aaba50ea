"""The wall time of each command, as a user waits for it.

Each time is the wall time of a whole process, start-up and imports included, with compiled bytecode
as an installed package has. Memory is the process's peak resident size. `sefra demo` runs once,
with an empty compile cache, which the later runs of the same example then use. The other figures
are medians of three. The report's time is the difference between runs with and without it.

The two rows after the warm run show its limit. Importing the libraries that it calls, with none of
our code, is work for one core. After that come the chains, the intervals for every cell and for 261
regions, and some sixty files; the run's processor time is what two cores must share, at best.
`seconds` in `run.json` gives the stages of any run.
"""

from __future__ import annotations

import importlib
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import sefra_geo as sg

from .common import Row, in_fresh_process, within

_LIBRARIES = """dask.array geopandas h5py numpyro pydantic pyogrio rioxarray scipy.optimize typer
xlsxwriter"""


def only_import() -> None:
    """This module has already done it."""


def only_libraries() -> None:
    for name in _LIBRARIES.split():
        importlib.import_module(name)


def sefra(cache: str, *arguments: str) -> dict[str, float]:
    from sefra_geo.cli import main

    os.environ["SEFRA_CACHE"], sys.argv[1:] = cache, arguments
    try:
        main()
    except SystemExit as stop:
        if stop.code:
            raise
    return {"processor": time.process_time()}


def typical(function: str, *args: Any) -> dict[str, Any]:
    runs = [in_fresh_process(__name__, function, *args) for _ in range(3)]
    return {name: sorted(run[name] for run in runs)[1] for name in runs[0]}


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        cache, out = folder / "cache", folder / "results"
        run = (cache, "run", sg.copy_example(folder / "example") / "assessment.toml", "--out", out)
        demo = in_fresh_process(__name__, "sefra", cache, "demo", "--out", folder / "demo")
        bare = typical("sefra", *run, "--no-report")
        rows = [
            within("`import sefra_geo`", typical("only_import"), 0.5),
            within("`sefra --help`", typical("sefra", cache, "--help"), 0.5),
            within("`sefra demo`, cold cache", demo, 30, 1500),
            within("`sefra run --no-report` on the example, warm cache", bare, 6, 1000),
            Row(
                "Of which importing libraries",
                f"{typical('only_libraries')['seconds']:.2f} s",
                "",
                "",
                None,
            ),
            Row("Its processor time, on both cores", f"{bare['processor']:.2f} s", "", "", None),
        ]
        work = "What the report adds"
        if not (folder / "demo" / "report.html").exists():
            return [*rows, Row(work, "skipped: the demo wrote no report.html", "", "", None)]
        added = typical("sefra", *run)["seconds"] - bare["seconds"]
        return [*rows, within(work, {"seconds": added}, 4)]
