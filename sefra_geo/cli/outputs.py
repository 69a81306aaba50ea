"""What every command asks of the one file that it writes."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from ..messages import InputError


def check_output(out: Path, suffix: str, inputs: Iterable[Path] = ()) -> None:
    if out.exists() and any(
        out.samefile(path) or path.resolve() in out.resolve().parents for path in inputs
    ):
        raise InputError(f"{out}: this input would be overwritten. Choose another output file.")
    if out.suffix.lower() != suffix:
        raise InputError(
            f"{out}: the output is a {suffix} file. Give a name that ends in {suffix}."
        )
