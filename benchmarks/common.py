"""What the benchmarks share: a row of the table, and a process of its own for each timing."""

from __future__ import annotations

import importlib
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[1]


class Row(NamedTuple):
    work: str
    ours: str
    baseline: str
    target: str
    met: bool | None  # None where there is no target, or the work was skipped


def within(work: str, run: dict[str, Any], seconds: float, peak_mb: float | None = None) -> Row:
    """A run without a baseline, against a limit on its time and perhaps on its memory."""
    ours, target, met = f"{run['seconds']:.2f} s", f"under {seconds:g} s", run["seconds"] < seconds
    if peak_mb:
        ours += f", {run['peak_mb']:,.0f} MB"
        target += f" and {peak_mb:,} MB"
        met = met and run["peak_mb"] < peak_mb
    return Row(work, ours, "", target, met)


def in_fresh_process(module: str, function: str, *args: Any) -> dict[str, Any]:
    """The dict that a function returns in a new Python process, with ``seconds`` and ``peak_mb``.

    ``module`` is a full name, such as ``benchmarks.fits``. Arguments and result pass as JSON, and
    paths arrive as strings. ``seconds`` is the wall time of the whole process, unless the function
    reports its own.
    """
    environment = os.environ.copy()
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has bytecode
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder) / "answer.json"
        call = [module, function, json.dumps(args, default=os.fspath), str(answer)]
        start = time.perf_counter()
        child = subprocess.run(
            [sys.executable, "-m", __name__, *call],
            cwd=ROOT,
            env=environment,
            capture_output=True,
            text=True,
        )
        seconds = time.perf_counter() - start
        if child.returncode:
            raise RuntimeError(f"{module}.{function} failed:\n{child.stderr}")
        return {"seconds": seconds} | json.loads(answer.read_text())


def _peak_mb() -> float:
    if sys.platform == "linux":  # where ru_maxrss starts from the parent's
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _answer(module: str, function: str, args: str, path: str) -> None:
    result = getattr(importlib.import_module(module), function)(*json.loads(args)) or {}
    Path(path).write_text(json.dumps(result | {"peak_mb": _peak_mb()}))


if __name__ == "__main__":
    _answer(*sys.argv[1:])
