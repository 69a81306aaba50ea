"""The population model, on its simulated example: 60 years, with the pelagic fleet split in two.

The fit is by maximum likelihood, from four starts, in a fresh process with an empty compile cache.
Importing JAX is included. The projections are of 1,000 draws from NUTS, and are the first in their
process, so they include compiling too.
"""

from __future__ import annotations

import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import sefra_geo as sg

from .common import Row, in_fresh_process, within


def fit_and_project(folder: str) -> dict[str, Any]:
    os.environ["SEFRA_CACHE"] = str(Path(folder) / "cache")
    study = sg.read_study(sg.copy_example(folder) / "population.toml")
    effort = study.effort.astype({"fishery": str})
    effort.loc[(effort["fishery"] == "pelagic") & (effort["west"] < 100), "fishery"] = "western"
    study = replace(study, effort=effort)
    began = time.perf_counter()
    sg.population.fit(study, intervals=False)
    fitted = time.perf_counter()
    fit = sg.population.fit(study, draws=250)
    fit.trajectory()
    sampled = time.perf_counter()
    fit.project(50)
    return {"ml": fitted - began, "nuts": sampled - fitted, "ahead": time.perf_counter() - sampled}


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        run = in_fresh_process(__name__, "fit_and_project", folder)
    return [
        within("Population model: 60 years and five fleets", {"seconds": run["ml"]}, 20),
        Row(
            "Then 1,000 draws by NUTS, with their trajectories",
            f"{run['nuts']:.1f} s",
            "",
            "",
            None,
        ),
        within("1,000 projections of 50 years", {"seconds": run["ahead"]}, 2),
    ]
