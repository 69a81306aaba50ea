"""The files of a results folder. docs/outputs.md describes each."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from ..grid import Grid
from ..model.summary import STATISTICS
from ..regions import Regions
from ..results.core import Results
from ..results.places import Zoning
from .formats import csv_bytes, file_names, geopackage_bytes, geotiff_bytes

File = tuple[str, bytes]
_REGION_TABLES = {
    "": ["species"],
    "_by_fishery": ["species", "fishery", "method"],
    "_by_method": ["species", "method"],
    "_by_group": ["group", "method"],
}


def result_files(
    results: Results, grid: Grid | float, regions: Mapping[str, Regions]
) -> Iterator[File]:
    yield "risk.csv", csv_bytes(results.risk())
    yield "deaths.csv", csv_bytes(results.deaths())
    yield "catchability.csv", csv_bytes(results.catchability())
    if "species_effect" in results._posterior.draws:
        yield "catchability_by_species.csv", csv_bytes(results.catchability(by="species"))
    yield "overlap.csv", csv_bytes(_overlap_table(results))
    if results._places is not None:
        grid = results._places.grid(grid)
        fleets = results._places.footprint.fleets
        labels = [key for key in ("flag", "source") if fleets[key].nunique() > 1]
        labels += ["year"] * bool(fleets["year"].nunique() > 1 and fleets["year"].all())
        zonings: list[Zoning] = [grid, *regions.values(), *[None] * bool(labels)]
        results._places.prepare((zoning, zoning is None) for zoning in zonings)
        for key in labels:
            yield f"deaths_by_{key}.csv", csv_bytes(results.deaths_by(["species", key]))
        yield from _maps(results, grid)
        for name, stem in file_names(regions, _REGION_TABLES).items():
            yield from _region_files(results, regions[name], stem)


def _overlap_table(results: Results) -> pd.DataFrame:
    total = results.overlap.reset_coords(drop=True)
    observed = results._posterior.observed["overlap"].sel(species=total.species)
    table = total.to_dataframe("total_overlap").reset_index()
    table.insert(3, "observed_overlap", observed.values.ravel())
    table["unit"] = table["fishery"].map(results.overlap.unit.to_series()) + " per km2"
    return results._finished(table)


def _maps(results: Results, grid: Grid) -> Iterator[File]:
    for by in ("species", "group", "fishery", "month"):
        stem = "deaths" if by == "species" else f"deaths_by_{by}"
        wanted = [statistic for statistic in STATISTICS if statistic != "median"]
        for statistic, cube in results._maps(grid, [by], wanted).items():
            suffix = "" if statistic == "mean" else f"_{statistic}"
            yield f"maps/{stem}{suffix}.tif", geotiff_bytes(cube)
    yield "maps/density_overlap.tif", geotiff_bytes(results.density_overlap_map(grid))


def _region_files(results: Results, regions: Regions, stem: str) -> Iterator[File]:
    for suffix, by in _REGION_TABLES.items():
        table = results.by_region(regions, by=by)
        yield f"regions/{stem}{suffix}.csv", csv_bytes(table)
        if not suffix:
            yield f"regions/{stem}.gpkg", geopackage_bytes(table, stem)
