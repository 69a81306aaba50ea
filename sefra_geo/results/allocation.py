"""Allocating deaths to cells, regions, fleets and months.

Expected deaths are linear in overlap. So overlap is reduced to the rows of a table first, and only
then multiplied by the draws, a block of rows at a time. No array of draws × species × cells exists.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..boxes import adding_matrix, number_groups
from ..grid import Floats
from ..model.posterior import Posterior
from ..model.summary import STATISTICS, statistics
from ..overlaps.engine import ZoneOverlap

SPECIES_KEYS = ("species", "group")
FLEET_KEYS = ("fishery", "method", "source", "flag", "year", "month")
_BLOCK = 2**20  # values held at once


def allocate(
    posterior: Posterior,
    overlap: ZoneOverlap,
    rate: Floats,
    by: Sequence[str],
    *,
    intervals: bool = True,
    relative_to: Floats | None = None,
    factors: Floats | None = None,
) -> pd.DataFrame:
    """Statistics of ``rate × density overlap``, for each zone and each combination in ``by``.

    ``rate`` is on (draw, fishery, species). With ``relative_to``, on (draw, species), the same
    statistics are added for the ratio to it, prefixed ``ratio_``. Rows of zeros are absent.
    ``factors``, on (draw, treatment), multiply the rate of the fleets with each ``treatment``.
    """
    fishery = posterior.fisheries.get_indexer(overlap.fleets["fishery"])
    fleets = overlap.fleets.assign(method=posterior.observed.method.values[fishery])
    keys = pd.DataFrame({"zone": overlap.zone})
    for key in (key for key in by if key in FLEET_KEYS):
        keys[key] = (
            overlap.month + 1 if key == "month" else pd.Categorical(fleets[key])[overlap.fleet]
        )
    row, first = number_groups(keys, list(keys))
    keys = keys.iloc[first].reset_index(drop=True)

    taxa = posterior.biology.species.loc[overlap.species].reset_index()
    taxon_keys = [key for key in by if key in SPECIES_KEYS]
    if factors is not None:  # each treatment of a fishery counts as a fishery of its own
        pairs, fishery = np.unique([fishery, fleets["treatment"]], axis=1, return_inverse=True)
        fishery, rate = fishery.ravel(), rate[:, pairs[0]] * factors[:, pairs[1], None]
    width, fitted = rate.shape[1], posterior.species.get_indexer(overlap.species)
    # Sums the rows of the overlap into (table row, fishery).
    adding = adding_matrix(row * width + fishery[overlap.fleet], len(keys) * width)
    tables = []
    for _, members in taxa.groupby(taxon_keys or np.zeros(len(taxa)), sort=False):
        chosen = fitted[members.index]
        terms = np.hstack(
            [
                (
                    adding @ (overlap.values[:, i, None] * posterior.availability[s, overlap.month])
                ).reshape(len(keys), 2 * width)
                for i, s in zip(members.index, chosen, strict=True)
            ]
        )
        weights = np.hstack(
            [
                (rate[:, :, s, None] * posterior.birds[:, None, s]).reshape(len(rate), -1)
                for s in chosen
            ]
        ).T
        some = np.flatnonzero(terms.any(axis=1))
        table = keys.iloc[some].assign(**{key: members[key].iloc[0] for key in taxon_keys})
        if not intervals:
            table["mean"] = terms[some] @ weights.mean(axis=1)
        else:
            table[list(STATISTICS)] = _blockwise(terms[some], weights)
        if relative_to is not None:
            ratios = _blockwise(terms[some], weights / relative_to[:, chosen].sum(axis=1))
            table[[f"ratio_{statistic}" for statistic in STATISTICS]] = ratios
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _blockwise(terms: Floats, weights: Floats) -> Floats:
    result, step = np.empty((len(terms), len(STATISTICS))), max(1, _BLOCK // weights.shape[1])
    for start in range(0, len(terms), step):
        result[start : start + step] = statistics(terms[start : start + step] @ weights)
    return np.maximum(result, 0)  # rounding can leave a difference of equals just below zero
