"""Overlap as a sparse linear function of one month's density in one window of its grid.

Effort boxes are cut along the density grid's edges. In each piece both are uniform, so the sum over
the pieces is exact.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..boxes import Boxes, Indices, cell_shares, cut
from ..effort.footprint import Footprint, compact
from ..grid import Floats, Grid
from ..periods import ranges

Zones = Callable[[Boxes], sparse.csr_array]  # the share of each box in each zone: (box, zone)
_BATCH = 2**16  # boxes cut at once
_MARGIN = 1e-6  # degrees; ``cut`` decides about whatever is this close to a window


class Operator(NamedTuple):
    """Matrices to apply in turn to the cells that have effort, and what each sum is of."""

    fleet: Indices
    zone: Indices
    cells: Indices  # ascending
    steps: list[sparse.csr_array]

    def apply(self, layer: np.ndarray, by_row: Floats | None) -> Floats:
        """The sums, in float64, for a layer whose rows are each to be multiplied by a factor."""
        values = layer.take(self.cells).astype(float)
        np.putmask(values, np.isnan(values), 0)  # no-data, or clipped away, is no birds
        if by_row is not None:
            starts = np.searchsorted(self.cells, np.arange(len(layer) + 1) * layer.shape[1])
            values *= np.repeat(by_row, np.diff(starts))
        for matrix in self.steps:
            values = matrix @ values
        return values


def operators(
    footprint: Footprint, zones: Zones | None, windows: Sequence[Grid]
) -> Iterator[list[Operator]]:
    """For each window, its twelve months' operators."""
    boxes = footprint.boxes
    for grid in windows:
        _, south, _, north = grid.bounds
        near = (boxes.north >= south - _MARGIN) & (boxes.south <= north + _MARGIN)
        which = slice(None) if near.all() else np.flatnonzero(near)
        links = _links(boxes.take(which), zones, grid)  # type: ignore[arg-type]
        yield [_operator(month[:, which].tocoo(), links) for month in footprint.months]


class _Links(NamedTuple):
    """A link is a box's part in a zone. Each box's links are consecutive."""

    starts: Indices  # where each box's links start, and where the last one's end
    zone: Indices
    zones: int
    means: sparse.csr_array  # gives a link its share of its box's mean density: (link, cell)


def _links(boxes: Boxes, zones: Zones | None, grid: Grid) -> _Links:
    if zones is None:
        batches = [slice(first, first + _BATCH) for first in range(0, boxes.size or 1, _BATCH)]
        means = sparse.vstack([cell_shares(boxes.take(batch), grid) for batch in batches])  # type: ignore[arg-type]
        return _Links(np.arange(boxes.size + 1), np.zeros(boxes.size, np.intp), 1, means)
    pieces = cut(boxes, grid)
    shares = zones(pieces.boxes).tocoo()
    width = shares.shape[1]
    links, link = np.unique(pieces.box[shares.row] * width + shares.col, return_inverse=True)
    box, zone = np.divmod(links, width)
    entries = pieces.share[shares.row] * shares.data, (link, pieces.cell[shares.row])
    means = sparse.csr_array(entries, (len(links), grid.size))
    return _Links(np.searchsorted(box, np.arange(boxes.size + 1)), zone, width, means)


def _operator(effort: sparse.coo_array, links: _Links) -> Operator:
    means, first = links.means, links.starts[effort.col]
    entry, link = ranges(first, links.starts[effort.col + 1] - first)
    cells_per_link = means.indptr[link + 1] - means.indptr[link]
    entry, link = entry[cells_per_link > 0], link[cells_per_link > 0]
    row, keys = pd.factorize(effort.row[entry].astype(np.int64) * links.zones + links.zone[link])
    used, link = _renumbered(link, means.shape[0])
    means = means[used]
    cells, cell = _renumbered(means.indices, means.shape[1])
    means = sparse.csr_array((means.data, cell, means.indptr), (len(used), len(cells)))
    adding = sparse.csr_array((effort.data[entry], (row, link)), (len(keys), len(used)))
    # Multiplying the two out saves work, unless many fleets share boxes that span many cells.
    steps = [adding @ means] if cells_per_link.sum() <= 2 * len(link) else [means, adding]
    return Operator(keys // links.zones, keys % links.zones, cells, [compact(m) for m in steps])


def _renumbered(numbers: Indices, bound: int) -> tuple[np.ndarray, np.ndarray]:
    """As ``np.unique`` with its inverse, without sorting, for numbers below a bound."""
    present, place = np.zeros(bound, bool), np.empty(bound, np.int32)
    present[numbers] = True
    distinct = np.flatnonzero(present).astype(np.int32)
    place[distinct] = np.arange(len(distinct))
    return distinct, place[numbers]
