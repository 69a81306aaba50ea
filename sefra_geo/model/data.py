"""Turning overlap, captures and biology into the arrays that the likelihood needs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..biology import Biology
from ..biology.priors import Prior
from ..grid import Floats
from ..messages import InputError, listing, note, warn
from ..periods import MONTHS


class Data(NamedTuple):
    """A stratum is a fishery in a period. The model's size is read from these arrays' shapes."""

    in_fishery: Any  # (stratum, fishery), one-hot
    present: Any  # (stratum, species): Σ overlap · p_southern
    nesting: Any  # (stratum, species): Σ overlap · p_southern · p_nest
    captures: Any  # (stratum, species)
    in_group: Any  # (species, group), one-hot
    in_cryptic_group: Any  # (species, cryptic group), one-hot
    is_trawl: Any  # (fishery,)
    alive: Any  # (fishery, species)
    dead: Any
    net: Any  # (cryptic group,)
    warp: Any
    breeding_pairs: Prior
    p_breeding: Prior


def tally(
    overlap: xr.DataArray, captures: pd.DataFrame, biology: Biology, methods: Mapping[str, str]
) -> xr.Dataset:
    """Observed overlap and counts on (fishery, species[, month]).

    ``span`` is the months in each fishery's strata: 1, 3 or 12. A stratum's captures stand in its
    first month. Those in a stratum without overlap are reported, and left out of ``captures``.
    """
    fisheries, species = (pd.Index(overlap[dim].values) for dim in ("fishery", "species"))
    captures = captures[captures["captures"] > 0]
    f, s = fisheries.get_indexer(captures["fishery"]), species.get_indexer(captures["species"])
    own_span = (captures["last_month"] - captures["first_month"] + 1).to_numpy(int)
    span = np.ones(len(fisheries), int)
    np.maximum.at(span, f, own_span)
    for fishery in fisheries[np.unique(f[own_span < span[f]])]:
        period = "quarter" if span[fisheries.get_loc(fishery)] == 3 else "year"
        note(f"Some captures in {fishery} have no month, so all of them are fitted by {period}.")
    month = (captures["first_month"].to_numpy(int) - 1) // span[f] * span[f]

    exposed = by_stratum(overlap.values * biology._availability()[0], span) > 0
    counted = exposed[f, s, month]
    counts = np.zeros(overlap.shape)
    np.add.at(counts, (f[counted], s[counted], month[counted]), captures["captures"][counted])
    tallies = {"captures": (overlap.dims, counts)}
    for name in ("alive", "dead", "net", "warp"):
        totals = np.zeros(overlap.shape[:2])
        np.add.at(totals, (f, s), captures[name])
        tallies[name] = (overlap.dims[:2], totals)
    observed = xr.Dataset(
        {"overlap": (overlap.dims, overlap.values), **tallies, "span": ("fishery", span)},
        {
            "fishery": list(fisheries),
            "species": list(species),
            "month": MONTHS,
            "method": ("fishery", [methods[fishery] for fishery in fisheries]),
            "unit": ("fishery", overlap.unit.values.tolist()),
        },
    )
    if not counted.all():
        lost = captures[~counted].groupby(["species", "fishery"])["captures"].sum()
        warn(
            f"{lost.sum():,.0f} captures fall where their fishery and period have zero overlap, so "
            "they say nothing of catchability, and deaths may be underestimated: "
            f"{listing((f'{n:,.0f} {s} in {f}' for (s, f), n in lost.items()), 100)}. They still "
            "count as alive or dead, and as net or warp. Check those species' maps."
        )
    _check_support(observed, exposed, biology)
    return observed


def by_stratum(monthly: Floats, span: np.ndarray) -> Floats:
    """Sum (fishery, species, month) into the first month of each of the fishery's strata."""
    start = np.arange(12) // span[:, None] * span[:, None]
    return monthly @ np.eye(12)[start]


def _check_support(observed: xr.Dataset, exposed: np.ndarray, biology: Biology) -> None:
    """Refuse what the data cannot estimate at all, and warn of what rests on the priors."""
    fisheries = observed.fishery.values
    if unseen := list(fisheries[~exposed.any(axis=(1, 2))]):
        raise InputError(
            f"the observed effort of {listing(unseen)} overlaps no birds, so its catchability "
            "cannot be estimated. Check that it has observed effort, and whether lon and lat are "
            "swapped."
        )
    if not observed["captures"].sum():
        warn(
            "No capture of an assessed species lies where there is observed overlap, so the data "
            "only put an upper limit on catchability. Check the capture table and the maps."
        )
    if silent := list(fisheries[(observed["alive"] + observed["dead"]).sum("species") == 0]):
        warn(
            f"No capture in {listing(silent)} is recorded as alive or dead, so the share alive "
            "there is not measured, and deaths are very uncertain. Add `alive` and `dead` columns."
        )
    trawl = observed.isel(fishery=(observed.method == "Trawl").values)
    placed = (trawl["net"] + trawl["warp"]).sum("fishery").to_series()
    placed = placed.groupby(biology.species["cryptic_group"]).sum()
    if trawl.fishery.size and (placed == 0).any():
        warn(
            f"No trawl capture of {listing(placed.index[placed == 0])} is recorded as net or warp, "
            "so half are expected on the warps, where each stands for many deaths. Trawl deaths "
            "may be far too high. Add `net` and `warp` columns."
        )


def to_arrays(observed: xr.Dataset, biology: Biology) -> Data:
    span, overlap = observed["span"].values, observed["overlap"].values
    present, nesting = (by_stratum(overlap * share, span) for share in biology._availability())
    strata = _merge_alike(present, nesting, observed["captures"].values)
    fisheries, species, slots = strata[0].shape
    present, nesting, captures = (a.transpose(0, 2, 1).reshape(-1, species) for a in strata)
    is_trawl = (observed.method == "Trawl").values
    in_group, in_cryptic = (one_hot(biology.species[c]) for c in ("group", "cryptic_group"))
    net, warp = (
        observed[name].values[is_trawl].sum(axis=0) @ in_cryptic for name in ("net", "warp")
    )
    return Data(
        np.repeat(np.eye(fisheries), slots, axis=0),
        present,
        nesting,
        captures,
        in_group,
        in_cryptic,
        is_trawl,
        observed["alive"].values,
        observed["dead"].values,
        net,
        warp,
        biology._prior("breeding_pairs"),
        biology._prior("p_breeding"),
    )


def one_hot(labels: pd.Series) -> Floats:
    """(item, level), with levels in order of first appearance."""
    codes, levels = pd.factorize(labels)
    return np.eye(len(levels))[codes]


def _merge_alike(present: Floats, nesting: Floats, captures: Floats) -> list[Floats]:
    """Add up the strata of a fishery and species that have the same share of birds on the nest.

    Their Poisson means differ only by known factors, so their sums are sufficient. That leaves a
    few slots in place of twelve months, and so mostly the same shapes from one data set to another.
    """
    share = np.divide(nesting, present, out=np.full(present.shape, np.inf), where=present > 0)
    order = np.argsort(share, axis=-1)
    ranked = np.take_along_axis(share.round(12), order, axis=-1)
    new = (ranked[..., 1:] != ranked[..., :-1]) & np.isfinite(ranked[..., 1:])
    slot = np.concatenate([np.zeros_like(new[..., :1]), new], axis=-1).cumsum(axis=-1)
    slots = np.eye(4 if slot.max() < 4 else 12)[slot]
    return [
        np.einsum("fsm,fsmk->fsk", np.take_along_axis(values, order, axis=-1), slots)
        for values in (present, nesting, captures)
    ]
