"""Time the weights of all nine RFMOs, on first use in a fresh process, imports aside."""

import multiprocessing
import time

from sefra_geo import Grid, regions

TARGETS = {5: 1, 0.1: 5}  # degrees: seconds


def first_use(resolution: float, by: str) -> tuple[float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    regions.rfmo().weights(Grid(resolution), by=by)
    return time.perf_counter() - wall, time.process_time() - cpu


def main() -> None:
    print("degrees  weights  wall s  CPU s  target s")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for by in ("sea", "area"):
            for resolution, target in TARGETS.items():
                wall, cpu = pool.apply(first_use, (resolution, by))
                print(f"{resolution:7g}  {by:7}  {wall:6.2f}  {cpu:5.2f}  {target:8}")


if __name__ == "__main__":
    main()
