"""Running an assessment, and recording how it was made."""

from __future__ import annotations

import contextlib
import contextvars
import hashlib
import math
import os
import platform
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .._version import __version__
from ..export.folder import check_writable, sha256, write_folder
from ..export.formats import FORMAT, File, csv_bytes
from ..export.run import prepare_places, result_files
from ..fitting import Fit, carry_out
from ..messages import Messages, note, recording, warn
from ..read.files import PathLike, tracking
from ..report.contents import check_tables
from ..report.page import report_bytes
from ..results.core import Results
from ..threads import one_blas_thread
from .inputs import Inputs, load
from .scenarios import scenario_files

STAGES = {"read": "Reading inputs", "fit": "Fitting the model", "write": "Mapping and writing"}
_LIBRARIES = ("numpy", "pandas", "xarray", "dask", "rasterio", "shapely", "jax", "numpyro")


def run(assessment: PathLike, out: PathLike, *, report: bool = True) -> Results:
    """Run an assessment file and write its results folder, as ``sefra run`` does.

    ``report=False`` leaves out ``report.html``.
    """
    try:
        with recording() as messages:
            return run_recorded(Path(assessment), Path(out), messages, report=report)[1]
    finally:
        for text in messages.notes:
            note(text)
        for text in messages.warnings:
            warn(text)


def run_recorded(
    path: Path,
    out: Path,
    messages: Messages,
    on_stage: Callable[[str], None] = lambda _: None,
    *,
    report: bool = True,
) -> tuple[Fit, Results]:
    began: dict[str, float] = {}

    def begin(stage: str) -> None:
        on_stage(stage)
        began[stage] = time.perf_counter()

    begin("read")
    check_writable(out)
    with tracking() as opened:
        inputs = load(path)
    hashes = {_relative(file, path.parent): _digest(file) for file in opened}
    begin("fit")
    phi = inputs.settings.model.phi
    with ThreadPoolExecutor(1) as pool:  # compiling the model leaves a core free
        grid = inputs.settings.grid.resolution
        context = contextvars.copy_context()  # which holds the cluster, if there is one
        placed = inputs.places and pool.submit(
            context.run, prepare_places, inputs.places, grid, inputs.regions
        )
        fit = carry_out(inputs.plan, inputs.sampling, phi, inputs.simulated)
        if placed:
            placed.result()
    fit = fit.with_cryptic(inputs.cryptic) if inputs.cryptic else fit
    results = fit._results(inputs.total, inputs.places)
    begin("write")

    def record() -> dict[str, Any]:
        ends = [*list(began.values())[1:], time.perf_counter()]
        return {
            "format": FORMAT,
            "simulated": inputs.simulated,
            "versions": {"sefra-geo": __version__, "python": platform.python_version()}
            | {name: version(name) for name in _LIBRARIES},
            **vars(inputs.sampling),
            "device": fit._posterior.stats.attrs["device"],
            "phi": phi,
            "model": vars(fit._posterior.model),
            "preset": inputs.plan.biology.name,
            "cryptic": inputs.cryptic.name if inputs.cryptic else "the biology's own",
            "n_years": int(results.overlap.n_years),
            "inputs": hashes,
            "diagnostics": {
                name: None if math.isnan(value) else min(value, 1e300)
                for name, value in fit.diagnostics.items()
            },
            "warnings": messages.warnings,
            "notes": messages.notes,
            "seconds": {
                s: round(end - t, 3) for (s, t), end in zip(began.items(), ends, strict=True)
            },
        }

    with one_blas_thread():
        write_folder(out, _files(inputs, fit, results, record if report else None), record, opened)
    return fit, results


def _files(
    inputs: Inputs, fit: Fit, results: Results, record: Callable[[], dict[str, Any]] | None
) -> Iterator[File]:
    """With a ``record``, the report too: last, so that it has the warnings of all the others."""
    with ThreadPoolExecutor(1) as pool:  # the checks are mostly random numbers, free of the GIL
        checked = pool.submit(check_tables, results)
        yield from result_files(results, inputs.settings.grid.resolution, inputs.regions)
        tables = checked.result()
    for name, table in tables.items():
        yield f"checks/{name}.csv", csv_bytes(table)
    yield from scenario_files(results, inputs.scenarios)
    yield "posterior.nc", fit._to_bytes()
    if record:
        made = record() | {"years": inputs.settings.total.years}
        grid = inputs.settings.grid.resolution
        yield "report.html", report_bytes(results, grid, inputs.regions, tables, made)


def _relative(path: Path, folder: Path) -> str:
    with contextlib.suppress(ValueError):  # on another drive
        path = Path(os.path.relpath(path, folder))
    return path.as_posix()


def _digest(path: Path) -> str:
    """SHA-256 of a file; of a folder, that of its files' names and digests."""
    if path.is_file():
        return sha256(path)
    files = sorted(file for file in path.rglob("*") if file.is_file())
    listed = "".join(f"{_relative(file, path)} {sha256(file)}\n" for file in files)
    return hashlib.sha256(listed.encode(errors="replace")).hexdigest()
