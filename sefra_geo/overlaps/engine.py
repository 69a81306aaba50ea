"""Overlap: effort × relative density, summed over space or over each of some zones.

Effort boxes are cut along the density grid's edges. In each piece both are uniform, so overlap is
a fixed sparse linear function of a month's density. Dask streams the density past that function,
chunk by chunk, and only the sums come back.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import dask
import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from ..boxes import Boxes, Indices, adding_matrix, cell_shares, cut
from ..cubes import layer_chunks, make_cube
from ..density.relative import as_density
from ..effort.footprint import Effort, Footprint, Years
from ..effort.gridded import dense
from ..grid import Floats, Grid, window
from ..periods import MONTHS, ranges
from ..regions import Regions

Zones = Callable[[Boxes], sparse.csr_array]  # the share of each box in each zone: (box, zone)


@dataclass(frozen=True)
class ZoneOverlap:
    """Overlap for each fleet, month and zone that has any effort: a row each, species across."""

    fleets: pd.DataFrame
    species: list[str]
    fleet: Indices
    month: Indices  # 0 to 11
    zone: Indices
    values: Floats

    def to_array(self, zones: int) -> Floats:
        """(fleet, species, month, zone)."""
        array = np.zeros((len(self.fleets), len(self.species), 12, zones))
        array[self.fleet, :, self.month, self.zone] = self.values
        return array

    def to_cube(self, grid: Grid) -> xr.DataArray:
        """Lazy, on (fishery, species, month, lat, lon), where the zones are a grid's cells."""
        count, shape = len(self.species), (len(self.fleets) * len(self.species), grid.size)
        layers = []
        for month in range(12):
            now = self.month == month
            rows = (self.fleet[now, None] * count + np.arange(count)).ravel()
            entries = self.values[now].ravel(), (rows, np.repeat(self.zone[now], count))
            layers.append(sparse.csr_array(entries, shape))
        data = dense(layers, grid, layer_chunks((count, 12, *grid.shape)))
        labels = {"fishery": list(self.fleets["fishery"]), "species": self.species, "month": MONTHS}
        return make_cube(data.reshape(len(self.fleets), count, 12, *grid.shape), grid, labels)


def overlap(
    density: xr.DataArray,
    effort: Effort,
    *,
    by: Grid | Regions | None = None,
    years: Years | None = None,
) -> xr.DataArray:
    """Effort × relative density, exact for any two resolutions.

    Parameters
    ----------
    density : xarray.DataArray
        From ``read_density``.
    effort : xarray.DataArray or pandas.DataFrame
        From ``read_effort``, or records from ``read_records``.
    by : Grid or Regions, optional
        Keep the overlap apart by cell or by region. By default it is summed over space.
    years : (first, last), optional
        The years of the records to take the annual mean over; all of them by default.

    Returns
    -------
    xarray.DataArray
        On (fishery, species, month), then (lat, lon) or region; in each fishery's ``unit`` per km².
    """
    density, footprint = as_density(density), Footprint.annual(effort, years).grouped()
    zones = grid_zones(by) if isinstance(by, Grid) else by._shares if by else None
    (reduced,) = reduce_overlap(density, [(footprint, zones)])
    if isinstance(by, Grid):
        return _with_units(reduced.to_cube(by), footprint)
    return label_overlap(reduced, footprint, by.names if by else None)


def label_overlap(
    reduced: ZoneOverlap, footprint: Footprint, regions: list[str] | None = None
) -> xr.DataArray:
    """Overlap on (fishery, species, month[, region]), adding up each fishery's fleets."""
    fisheries = pd.Index(footprint.fisheries)
    array = np.zeros((len(fisheries), len(reduced.species), 12, len(regions or [0])))
    np.add.at(
        array, fisheries.get_indexer(reduced.fleets["fishery"]), reduced.to_array(array.shape[3])
    )
    labels = {"fishery": list(fisheries), "species": reduced.species, "month": MONTHS}
    labels |= {"region": regions} if regions else {}
    return _with_units(
        xr.DataArray(array if regions else array[..., 0], labels, list(labels)), footprint
    )


def _with_units(array: xr.DataArray, footprint: Footprint) -> xr.DataArray:
    units = [footprint.units[fishery] for fishery in array.fishery.values]
    array = array.assign_coords(unit=("fishery", units), n_years=footprint.n_years)
    return array.rename("overlap").assign_attrs(
        long_name="effort × share of the population per km²"
    )


def grid_zones(grid: Grid) -> Zones:
    return lambda boxes: cell_shares(boxes, grid)


def reduce_overlap(
    density: xr.DataArray, jobs: Sequence[tuple[Footprint, Zones | None]]
) -> list[ZoneOverlap]:
    """Overlap for several footprints and zonings, in one pass over the density."""
    grid, data = Grid.of(density), density.data
    species_slices, month_slices, rows, columns = (
        [slice(*ends) for ends in itertools.pairwise(np.cumsum([0, *sizes]).tolist())]
        for sizes in data.chunks
    )
    blocks = data.to_delayed()
    windows: list[list[list[_Operator]]] = []
    tasks = {}
    for (i, row), (j, column) in itertools.product(enumerate(rows), enumerate(columns)):
        operators = [_operators(*job, window(grid, row, column)) for job in jobs]
        if not any(len(month.fleet) for job in operators for month in job):
            continue
        for m, months in enumerate(month_slices):
            steps = [[month.steps for month in job[months]] for job in operators]
            shared = dask.delayed(steps, traverse=False)
            for s in range(len(species_slices)):
                tasks[len(windows), s, m] = dask.delayed(_apply)(blocks[s, m, i, j], shared)
        windows.append(operators)
    (sums,) = dask.compute(tasks)

    species = [str(code) for code in density.species.values]
    results = []
    for job, (footprint, _) in enumerate(jobs):
        parts = [(np.empty((0, 3), np.intp), np.empty((0, len(species))))]
        for (w, operators), (m, months) in itertools.product(
            enumerate(windows), enumerate(month_slices)
        ):
            for k, month in enumerate(range(12)[months]):
                fleet, zone, _ = operators[job][month]
                values = np.hstack([sums[w, s, m][job][k] for s in range(len(species_slices))])
                parts.append((np.c_[fleet, np.full(len(fleet), month), zone], values))
        keys, values = (np.concatenate(column) for column in zip(*parts, strict=True))
        if len(windows) > 1:  # a zone may reach into several windows
            keys, group = np.unique(keys, axis=0, return_inverse=True)
            values = adding_matrix(group, len(keys)) @ values
        results.append(ZoneOverlap(footprint.fleets, species, *keys.T, values))  # type: ignore[call-arg]
    return results


class _Operator(NamedTuple):
    """One month's overlap in one window: matrices to apply in turn, and what each sum is of."""

    fleet: Indices
    zone: Indices
    steps: list[sparse.csr_array]


def _operators(footprint: Footprint, zones: Zones | None, grid: Grid) -> list[_Operator]:
    pieces = cut(footprint.boxes, grid)
    if zones is None:
        width, link_box, link_zone = (
            1,
            np.arange(footprint.boxes.size),
            np.zeros(footprint.boxes.size, np.intp),
        )
        link, cell, weight = pieces.box, pieces.cell, pieces.share
    else:
        # A link is a box's part in a zone, and ``means`` gives it its share of the box's density.
        shares = zones(pieces.boxes).tocoo()
        width = shares.shape[1]
        links, link = np.unique(pieces.box[shares.row] * width + shares.col, return_inverse=True)
        link_box, link_zone = np.divmod(links, width)
        cell, weight = pieces.cell[shares.row], pieces.share[shares.row] * shares.data
    del pieces
    means = sparse.csr_array((weight, (link, cell)), (len(link_box), grid.size))
    cells_per_link = np.diff(means.indptr)
    counts = np.bincount(link_box, minlength=footprint.boxes.size)
    firsts = np.cumsum(counts) - counts

    operators = []
    for month in footprint.months:
        effort = month.tocoo()
        entry, link = ranges(firsts[effort.col], counts[effort.col])
        entry, link = entry[cells_per_link[link] > 0], link[cells_per_link[link] > 0]
        row, keys = pd.factorize(effort.row[entry].astype(np.int64) * width + link_zone[link])
        adding = sparse.csr_array((effort.data[entry], (row, link)), (len(keys), len(link_box)))
        # Multiplying the two out saves work, unless many fleets share boxes that span many cells.
        sparse_enough = cells_per_link[link].sum() <= 2 * len(link)
        steps = [adding @ means] if sparse_enough else [means, adding]
        operators.append(_Operator(keys // width, keys % width, steps))
    return operators


def _apply(block: np.ndarray, steps: list[list[list[sparse.csr_array]]]) -> list[list[Floats]]:
    """For each job and month of a chunk of density, the sums on (row, species)."""

    def sums(month: int, matrices: list[sparse.csr_array]) -> Floats:
        layers = block[:, month].reshape(len(block), -1).T
        for attempt in (layers, None):  # clipping leaves NaN, which is no birds
            values = np.nan_to_num(layers) if attempt is None else attempt
            for matrix in matrices:
                values = matrix @ values
            if not np.isnan(values).any():
                break
        return values

    return [[sums(month, matrices) for month, matrices in enumerate(job)] for job in steps]
