"""What ``sefra check`` understood of the inputs."""

from __future__ import annotations

import pandas as pd
import xarray as xr

from ..assessment.inputs import Inputs
from ..effort.footprint import Footprint
from ..grid import Grid
from ..messages import listing
from ..read.records import NO_YEAR
from .terminal import figure, say, show_table


def show_inputs(inputs: Inputs) -> None:
    evidence = inputs.plan.evidence
    if inputs.simulated:
        say("These data are SIMULATED.")
    say(f"{evidence.species.size} species: {listing(evidence.species.values, 30)}")
    if inputs.places:
        grid = Grid.of(inputs.places.density)
        say(f"Density maps: {grid.dx:g}° cells over {listing(f'{edge:g}' for edge in grid.bounds)}")
    for name, regions in inputs.regions.items():
        say(f"Regions {name}: {listing(regions, 9)}")
    say()
    fitted = (
        evidence["captures"]
        .sum("taxon")
        .to_series()
        .groupby(evidence["stratum_fishery"].values)
        .sum()
    )
    counts = xr.Dataset({"captures": ("fishery", fitted[evidence.fishery.values].to_numpy())})
    counts = counts.merge(evidence[["alive", "dead", "net", "warp"]].sum("taxon"))
    rows = [
        [str(fishery), str(one.method.item()), *(figure(one[name].item()) for name in one)]
        for fishery in counts.fishery.values
        for one in [counts.sel(fishery=fishery)]
    ]
    show_table("Captures", ["Fishery", "Method", "Fitted", "Alive", "Dead", "Net", "Warp"], rows, 2)
    _show_effort(inputs)


def _by_year(footprint: Footprint | None) -> pd.Series:
    """Effort by fishery and year, undoing the division that makes an annual mean."""
    if footprint is None:
        return pd.Series(
            index=pd.MultiIndex.from_tuples([], names=["fishery", "year"]), dtype=float
        )
    fleets = footprint.fleets.assign(effort=sum(month.sum(axis=1) for month in footprint.months))
    fleets["effort"] *= (fleets["year"] != NO_YEAR) * (footprint.n_years - 1) + 1
    return fleets.groupby(["fishery", "year"])["effort"].sum()


def _show_effort(inputs: Inputs) -> None:
    observed = _by_year(Footprint.total(inputs.observed.effort) if inputs.observed else None)
    total = _by_year(inputs.places.footprint if inputs.places else None)
    units = inputs.plan.units
    rows = [
        [
            fishery,
            units[fishery],
            str(year or "any"),
            "" if pd.isna(seen) else figure(seen),
            "" if pd.isna(whole) else figure(whole),
            f"{seen / whole:.2%}" if seen >= 0 and whole > 0 else "",
        ]
        for (fishery, year), seen, whole in pd.concat([observed, total], axis=1)
        .sort_index()
        .itertuples()
    ]
    if rows:
        show_table(
            "Effort", ["Fishery", "Unit", "Year", "Observed", "Total", "Observer coverage"], rows, 3
        )
