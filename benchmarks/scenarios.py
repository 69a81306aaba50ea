"""One scenario on the example's saved fit: applying it, and making its three tables."""

from __future__ import annotations

import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

import sefra_geo as sg

from .common import Row, in_fresh_process, within

TARGET = 0.2  # seconds


def save_fit(folder: str) -> None:
    sg.run(sg.copy_example(folder) / "assessment.toml", Path(folder) / "results")


def time_scenarios(folder: str) -> dict[str, Any]:
    example, scenarios = Path(folder), sg.scenarios
    results = sg.Fit.load(example / "results/posterior.nc").predict(
        sg.read_density(example / "density/{species}.tif"),
        sg.read_records(example / "total_effort.csv"),
    )
    results.risk()

    def seconds() -> float:
        zone = sg.regions.eez()["New Zealand"]  # a new object, with nothing worked out yet
        start = time.perf_counter()
        scenario = scenarios.apply(
            results,
            scenarios.close(zone, months=[12, 1, 2], displace="year"),
            scenarios.mitigate(0.3, interval=(0.2, 0.5), method="SLL"),
        )
        scenario.change(), scenario.total(), scenario.effort()
        return time.perf_counter() - start

    return {"first": seconds(), "seconds": statistics.median(seconds() for _ in range(7))}


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        in_fresh_process("benchmarks.scenarios", "save_fit", folder)
        run = in_fresh_process("benchmarks.scenarios", "time_scenarios", folder)
    first = "The first scenario in a process, which loads the maps and the coastline"
    return [
        within("A scenario: an EEZ closed, its effort displaced, and mitigation", run, TARGET),
        Row(first, f"{run['first']:.2f} s", "", "", None),
    ]


def main() -> None:
    for row in measure():
        print(*row, sep=" | ")


if __name__ == "__main__":
    main()
