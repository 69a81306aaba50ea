"""What two options do to the great-albatross case of the reference data, through ``sefra run``."""

from __future__ import annotations

import json
import re
import tempfile
from pathlib import Path

import pandas as pd
from typer.testing import CliRunner

import sefra_geo as sg
from sefra_geo.cli.commands import app

VARIANTS = {  # a line of the case's assessment file, and what takes its place
    "default": ("[model]", "[model]"),
    "species effect": ("[model]", "[model]\nspecies_effect = true"),
    "unidentified birds": ('"captures.csv"', '["captures.csv", "captures_unidentified.csv"]'),
}


def run(reference: Path, variant: str) -> dict[str, float]:
    case = reference.resolve() / "cases/great-albatross"
    text = (case / "assessment.toml").read_text(encoding="utf-8").replace(*VARIANTS[variant])
    text = re.sub(r"\[regions\]\n.*\n", "", text)  # they play no part in the fit
    text = re.sub(r'"([^"\n]+\.(?:csv|tif))"', lambda m: json.dumps((case / m[1]).as_posix()), text)
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "assessment.toml"), Path(folder, "out")
        file.write_text(text, encoding="utf-8")
        result = CliRunner().invoke(app, ["run", str(file), "--out", str(out)])
        if result.exit_code:
            raise RuntimeError(result.output) from result.exception
        warnings = json.loads((out / "run.json").read_text(encoding="utf-8"))["warnings"]
        fit = sg.Fit.load(out / "posterior.nc")
    return {
        "p_breeding": float(fit.posterior["p_breeding"].sel(species="DIX").mean()),
        "conflicts": sum("overrode the prior" in warning for warning in warnings),
        "divergences": fit.diagnostics["divergences"],
        "fitted": fit.observed_captures()["predicted_mean"].sum(),
    }


def compare(reference: Path) -> pd.DataFrame:
    return pd.DataFrame([run(reference, variant) for variant in VARIANTS], list(VARIANTS))
