"""Edwards et al. (2023), refitted to the captures and overlap of its Tables 9 to 12."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

import sefra_geo as sg

from .common import beside, from_draws, from_table, heard, published

YEARS = 3  # Table 12 is the total of 2017 to 2019
_ROUNDING = 0.0005


def _inputs() -> pd.DataFrame:
    return published("edwards2023/tables9to12_inputs").rename(columns={"method": "fishery"})


def _overlap(column: str, years: int = 1) -> xr.DataArray:
    """Each printed overlap as the interval that rounds to it. A printed zero is exact."""
    rows = _inputs()
    text = rows[column].astype(str)
    value, below = text.str.lstrip("<").astype(float), text.str.startswith("<")
    lower = np.where(below, 0, (value - _ROUNDING).clip(0))
    upper = np.where(below | (value == 0), value, value + _ROUNDING)
    limits = {"overlap_lower": lower / years, "overlap_upper": upper / years}
    return sg.read_overlap(rows[["fishery", "species"]].assign(**limits))


def _captures() -> pd.DataFrame:
    """The paper prints no net or warp counts, so they are made from Table 4's share in the net."""
    rows = _inputs()[["fishery", "species", "captures", "dead"]]
    shares = published("edwards2023/table4_cryptic").query("quantity == 'p_net'")
    share = rows["species"].map(shares.set_index("species")["centre"])
    alive, trawl = rows["captures"] - rows["dead"], rows["fishery"] == "Trawl"
    net = np.maximum((rows["captures"] * share).round(), alive)
    return sg.read_captures(
        rows.assign(alive=alive, net=net * trawl, warp=(rows["captures"] - net) * trawl)
    )


def compare() -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Each table by its number, and the warnings that the fit gave."""
    biology = sg.Biology.preset("edwards2023")
    with heard() as warnings:
        fit = sg.fit_overlap(_overlap("observed_overlap_2006_2020"), _captures(), biology=biology)
        results = fit.predict_overlap(_overlap("total_overlap_2017_2019", YEARS), n_years=YEARS)
    risk, draws = results.risk().set_index("species"), fit.posterior
    prior = sg.pst(biology).set_index("species")
    catchability = xr.DataArray(np.log10(draws["catchability"]))
    cryptic = draws[["k_longline", "k_net", "k_warp"]]
    in_net = from_draws(draws["p_net"]).loc[biology.species["cryptic_group"]]
    ours = {
        "19_risk": {
            "risk_ratio": from_table(risk, "risk_ratio", "median"),
            "deaths": from_table(risk, "deaths"),
            "captures": from_table(risk, "captures"),
        },
        "15_log10_catchability": {
            name: from_draws(catchability.sel(fishery=name)) for name in ("SLL", "BLL", "Trawl")
        },
        "18_pst": {
            "adults_thousands": from_table(risk, "adults") / 1000,
            "r_max": from_table(risk, "r_max"),
            "pst": from_table(risk, "pst"),
        },
        "4_cryptic": {str(name): from_draws(values) for name, values in cryptic.items()}
        | {"p_net": in_net.set_axis(biology.species.index)},
        "A6_prior_biology": {
            name: from_table(prior, name)
            for name in ("breeding_pairs", "p_breeding", "age_current", "survival_optimal")
        },
    }
    tables = {
        name.partition("_")[0]: beside(published(f"edwards2023/table{name}"), quantities)
        for name, quantities in ours.items()
    }
    return tables, warnings
