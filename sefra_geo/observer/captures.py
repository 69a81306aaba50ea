"""Reading capture records."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..grid import Floats
from ..messages import InputError, Problems, note
from ..read.files import as_list, expand
from ..read.records import WHEN, WHERE, read_when
from ..read.table import Layout, Source, Table, read_table

COUNTS = ["captures", "alive", "dead", "net", "warp"]
COLUMNS = {
    "fishery": ("fishery name",),
    "species": ("species code", "scientific name", "common name", "species name", "taxon"),
    **WHEN,
    **WHERE,
    "captures": ("capture", "observed captures", "birds", "count", "number", "n"),
    "alive": ("live", "released alive"),
    "dead": ("mortalities",),
    "net": (),
    "warp": (),
}


def read_captures(files: Source | Sequence[Source]) -> pd.DataFrame:
    """Read tables of ``fishery, species, captures``.

    They may also have ``year``, ``month`` or ``quarter`` (or ``date``), ``lon``, ``lat``,
    ``alive``, ``dead``, ``net`` and ``warp``. A species is a code, common name or scientific name.
    """
    problems, parts = Problems(), []
    for item in as_list(files):
        with problems.gather():
            for source in [item] if isinstance(item, pd.DataFrame) else expand(item):
                with problems.gather():
                    table = read_table(source, COLUMNS, ["species", "captures"], Layout())
                    parts.append(capture_rows(table))
    problems.check()
    captures = pd.concat(parts, ignore_index=True)
    if captures.empty:
        raise InputError(
            f"{table.name}: there are no rows under the header. If no bird was caught, say so "
            "with a row whose captures are 0."
        )
    return captures


def capture_rows(table: Table) -> pd.DataFrame:
    captures = table.number("captures", least=0, whole=True)
    rows = {
        "fishery": np.asarray(table.text("fishery", default=None if "fishery" in table else "")),
        "species": np.asarray(table.text("species")),
        **read_when(table, year_optional=True),
        **{
            axis: table.degrees(axis, axis, optional=True) if axis in table else np.nan
            for axis in ("lon", "lat")
        },
        "captures": captures,
        **_pair(table, captures, "alive", "dead"),
        **_pair(table, captures, "net", "warp"),
        "place": table.places(),
    }
    table.check()
    return pd.DataFrame(rows)


def _pair(table: Table, captures: Floats, first: str, second: str) -> dict[str, Floats]:
    """Two counts that divide the captures. Birds in neither are of unknown state."""
    counts = {
        name: table.number(name, optional=True, least=0, whole=True)
        for name in (first, second)
        if name in table
    }
    table.refuse(
        sum(np.nan_to_num(count) for count in counts.values()) > captures,
        "captures",
        f"which is fewer than {' plus '.join(counts)}. Correct the counts.",
    )
    if len(counts) == 1:
        ((given, count),) = counts.items()
        other = second if given == first else first
        counts[other] = captures - count
        note(f"{table.name}: it has no {other} column, so {other} is captures less {given}.")
    return {name: np.nan_to_num(counts.get(name, captures * 0)) for name in (first, second)}
