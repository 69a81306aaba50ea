"""CCSBT's longline effort: north-west corners of 5° cells, in hooks."""

from __future__ import annotations

import pandas as pd

from ...read.records import read_when
from ...read.table import Table
from ..records import EffortFile
from .base import Format, finish, lattice_cells, recode
from .flags import iso_flag


def _read(table: Table, _: EffortFile) -> pd.DataFrame:
    return finish(
        table,
        [(table.number("hooks", optional=True, least=0), "hooks")],
        lattice_cells(table, 5, "northwest"),
        source="CCSBT",
        gear="SLL",
        flag=recode(table, "flag", iso_flag),
        when=read_when(table),
    )


FORMAT = Format(
    "CCSBT longline effort",
    {
        "year": (),
        "month": (),
        "flag": ("country code",),
        "lat": ("latitude",),
        "lon": ("longitude",),
        "hooks": ("number of hooks",),
    },
    ("year", "lat", "lon", "hooks"),
    _read,
    marks=("ccsbt statistical area", "number of sbt retained"),
)
