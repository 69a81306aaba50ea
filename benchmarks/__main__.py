"""Run the benchmarks, keep each one's latest rows in latest.json, and write the page from them."""

from __future__ import annotations

import argparse
import ast
import compileall
import importlib
import json
import os
import platform
import re
import sys
import traceback
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .common import ROOT, Row

LATEST = ROOT / "benchmarks" / "latest.json"
PAGE = ROOT / "docs" / "performance.md"
LIBRARIES = ("sefra-geo", "numpy", "pandas", "xarray", "dask", "exactextract", "jax", "numpyro")
INTRODUCTION = """\
# Performance

```sh
python -m benchmarks              # in a clone: measure everything, and write this page
python -m benchmarks fits         # measure one again, and keep the other figures
python -m benchmarks --page-only  # write this page from the figures in benchmarks/latest.json
```

Run them on an idle machine. Each baseline runs beside ours, on the same data. These figures are
from a shared virtual machine, on which the same work varies by a third or more between runs."""


def discover() -> dict[str, str]:
    """Each module that defines ``measure``, with its docstring. Fits come first."""
    methods = {}
    for path in sorted(LATEST.parent.glob("*.py"), key=lambda p: (p.stem != "fits", p.stem)):
        module = ast.parse(path.read_text(encoding="utf-8"))
        if any(isinstance(n, ast.FunctionDef) and n.name == "measure" for n in module.body):
            methods[path.stem] = ast.get_docstring(module) or ""
    return methods


def machine() -> str:
    about = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", about.read_text() if about.exists() else "")
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    versions = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    return (
        f"{found[1] if found else platform.machine()}, {cores} cores, {memory / 1e9:.0f} GB, "
        f"{platform.system()}; Python {platform.python_version()}, {versions}"
    )


def line(row: Row) -> str:
    cells = (*row[:-1], {True: "yes", False: "**no**", None: ""}[row.met])
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def page(methods: dict[str, str], latest: dict[str, Any]) -> str:
    parts, measured = [INTRODUCTION], [name for name in methods if name in latest]
    if measured:
        lines = [line(Row(*row)) for name in measured for row in latest[name]["rows"]]
        header = ["| Work | Ours | Baseline | Target | Met |", "|---|---|---|---|---|"]
        parts += ["## Results", "\n".join(header + lines), "## Hardware and versions"]
        machines = [latest[name]["machine"] for name in measured]
        for each in dict.fromkeys(machines):
            names = ", ".join(f"`{name}`" for name in measured if latest[name]["machine"] == each)
            parts.append(f"{each}." if len(set(machines)) == 1 else f"For {names}: {each}.")
    parts.append("## Methods")
    for name, method in methods.items():
        parts += [f"### `{name}`", method.replace("``", "`")]
        if name not in latest:
            parts.append("Not measured.")
    return "\n\n".join(parts) + "\n"


def main() -> None:
    methods = discover()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(methods)}")
    parser.add_argument("--page-only", action="store_true", help="measure nothing")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in methods]:
        parser.error(f"no benchmark {', '.join(unknown)}. Choose from {', '.join(methods)}.")

    compileall.compile_dir(ROOT / "sefra_geo", quiet=1)  # as installing does
    latest, failed = json.loads(LATEST.read_text(encoding="utf-8")), []
    for name in [] if options.page_only else options.names or methods:
        print(f"{name}:", flush=True)
        try:
            rows = importlib.import_module(f"benchmarks.{name}").measure()
        except Exception:  # the others are still worth their minutes
            traceback.print_exc()
            failed.append(name)
            continue
        rows = [row if row.met is None else row._replace(met=bool(row.met)) for row in rows]
        print(*map(line, rows), sep="\n", flush=True)
        latest[name] = {"machine": machine(), "rows": rows}
        text = json.dumps(latest, indent=1, ensure_ascii=False, sort_keys=True)
        LATEST.write_text(text + "\n", encoding="utf-8")
    PAGE.write_text(page(methods, latest), encoding="utf-8")
    if failed:
        sys.exit(f"Failed, so any earlier figures stand: {', '.join(failed)}")


if __name__ == "__main__":
    main()
