"""Table 4 of Ochi et al. (2018), refitted to the captures and overlap of its Table 2."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd
import xarray as xr

import sefra_geo as sg

from .common import beside, from_draws, published


class Scenario(NamedTuple):
    terms: pd.DataFrame  # Table 4
    catchability: pd.DataFrame  # of each species in each fishery where it has overlap
    draws: xr.Dataset


def _observed() -> pd.DataFrame:
    rows = published("ochi2018/table2_observed").rename(columns={"fishery_group": "fishery"})
    return rows.assign(captures=rows["alive"] + rows["dead"])


def _fit(scenario: int, draws: int) -> sg.Fit:
    rows = _observed()
    return sg.fit_overlap(
        sg.read_overlap(rows[["fishery", "species", "overlap"]].dropna()),
        sg.read_captures(rows[["fishery", "species", "captures", "alive", "dead"]]),
        biology=sg.Biology.preset("ochi2018"),
        methods=dict.fromkeys(rows["fishery"], "SLL"),
        model=sg.Model(structure=f"ochi{scenario}"),
        draws=draws,
    )


def _by_pair(draws: xr.DataArray) -> pd.DataFrame:
    """Labelled ``species:fishery``, as the paper's terms are."""
    table = from_draws(draws.transpose(..., "species", "fishery"))
    return table.set_axis(table.index.map(":".join))


def _paper(scenario: int) -> pd.DataFrame:
    return published(f"ochi2018/table4{'ab'[scenario - 1]}_catchability")


def terms(scenario: int, draws: xr.Dataset) -> pd.DataFrame:
    """Our terms beside Table 4's. Scenario 1's species terms have no counterpart in our draws."""
    base = draws["catchability"].sel(fishery="New Zealand", drop=True)
    ours = {
        "q_intercept": from_draws(base).set_axis(["all"]),
        "q_fishery": from_draws(draws["relative_catchability"]),
    }
    if scenario == 2:
        ours["q_species_fishery"] = _by_pair(draws["species_effect"])
    return beside(_paper(scenario), ours)


def _catchability(scenario: int, draws: xr.Dataset) -> pd.DataFrame:
    """Ours, beside the product of the paper's mean terms, and beside what Table 2 gives directly.

    ``crude`` is captures over (the share identified × Table 1's population × overlap).
    """
    rows = _observed()
    named = rows.dropna(subset="overlap")
    named = named.set_axis(named["species"] + ":" + named["fishery"])
    identified = named["captures"].sum() / rows["captures"].sum()
    priors = published("ochi2018/priors").query("quantity == 'population_total' and table == 1")
    birds = named["species"].map(priors.set_index("species")["centre"])
    mean = _paper(scenario).set_index("term")["centre"]
    q = draws["catchability"].squeeze("group", drop=True) * draws["species_effect"]
    return (
        named[["captures"]]
        .join(_by_pair(q).add_prefix("our_"))
        .assign(
            product=[mean[mean.index.isin(["all", p, *p.split(":")])].prod() for p in named.index],
            crude=named["captures"] / (identified * birds * named["overlap"]),
        )
    )


def compare(scenario: int, *, each_chain: int = 2500) -> Scenario:
    draws = _fit(scenario, each_chain).posterior
    return Scenario(terms(scenario, draws), _catchability(scenario, draws), draws)
