"""What every comparison needs: the published tables, and a way to set ours beside them."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import xarray as xr

import sefra_geo as sg

FOLDER = Path(__file__).parent
FIGURES = ["centre", "lower", "upper"]


def published(name: str) -> pd.DataFrame:
    return pd.read_csv(FOLDER / "published" / f"{name}.csv")


def from_table(table: pd.DataFrame, name: str, centre: str = "mean") -> pd.DataFrame:
    """``centre, lower, upper`` from one of our result tables."""
    return table[[f"{name}_{s}" for s in (centre, "lower", "upper")]].set_axis(FIGURES, axis=1)


def from_draws(draws: xr.DataArray) -> pd.DataFrame:
    """``centre, lower, upper`` (the mean and 95% interval) from draws on (chain, draw, ...)."""
    over = ["chain", "draw"]
    parts = [draws.mean(over), draws.quantile(0.025, over), draws.quantile(0.975, over)]
    return pd.concat([part.to_series() for part in parts], axis=1, keys=FIGURES)


def beside(paper: pd.DataFrame, ours: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The rows of a published table for each quantity in ``ours``, on (quantity, label).

    ``inside`` says whether our centre is in the published interval, and ``error`` is our centre
    over theirs, less one. A published row that we have no figure for is an error.
    """
    paper = paper.set_index(["quantity", paper.columns[0]])[FIGURES].loc[list(ours)]
    table = paper.join(pd.concat(ours, names=paper.index.names).loc[paper.index].add_prefix("our_"))
    return table.assign(
        inside=table["our_centre"].between(table["lower"], table["upper"]),
        error=table["our_centre"] / table["centre"] - 1,
    )


@contextmanager
def heard() -> Iterator[list[str]]:
    """Collect the package's warnings, which are there once the block ends."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sg.SefraWarning)
        yield messages
    messages += [str(w.message) for w in caught if issubclass(w.category, sg.SefraWarning)]
