"""The draws of a fit, with all that is needed to use them, as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from ..biology import Biology
from ..biology.equations import Multipliers, longline_multipliers, trawl_multipliers
from ..grid import Floats


@dataclass(frozen=True, eq=False)
class Posterior:
    draws: xr.Dataset  # on (chain, draw, ...)
    stats: xr.Dataset
    observed: xr.Dataset  # from data.tally
    biology: Biology  # of the fitted species alone, in their order
    seed: int

    @property
    def fisheries(self) -> pd.Index:
        return pd.Index(self.observed.fishery.values, name="fishery")

    @property
    def species(self) -> pd.Index:
        return self.biology.species.index

    def flat(self, name: str) -> Floats:
        """A variable on (draw, ...), with the chains end to end."""
        values = self.draws[name].values
        return values.reshape(-1, *values.shape[2:])

    def by_species(self, name: str) -> Floats:
        """A variable that is kept by group, with its last axis spread over the species."""
        level = self.draws[name].dims[-1]
        return self.flat(name)[
            ..., self.draws.indexes[level].get_indexer(self.biology.species[level])
        ]

    @cached_property
    def catchability(self) -> Floats:
        """(draw, fishery, species)."""
        return self.by_species("catchability")

    @cached_property
    def multipliers(self) -> Multipliers:
        """Each on (draw, fishery, species)."""
        psi, omega, each = self.by_species("psi"), self.flat("omega"), []
        for f, method in enumerate(self.observed.method.values):
            if method == "Trawl":
                k = self.flat("k_net"), self.flat("k_warp")
                each.append(trawl_multipliers(psi[:, f], omega, self.by_species("p_net"), *k))
            else:
                each.append(longline_multipliers(psi[:, f], omega, self.flat("k_longline")))
        return Multipliers(*(np.stack(parts, axis=1) for parts in zip(*each, strict=True)))

    @cached_property
    def birds(self) -> Floats:
        """(draw, species, 2): adults, and minus the breeders among them.

        Birds at sea are these times ``availability``, summed over the last axis. Keeping the two
        terms apart lets overlap be summed over months before it meets the draws.
        """
        adults = self.flat("adults")
        return np.stack([adults, -adults * self.flat("p_breeding")], axis=-1)

    @cached_property
    def availability(self) -> Floats:
        """(species, month, 2)."""
        return np.stack(self.biology._availability(), axis=-1)

    def density_overlap(self, overlap: Floats) -> Floats:
        """(draw, fishery, species), from overlap on (fishery, species, month)."""
        terms = np.einsum("fsm,smk->kfs", overlap, self.availability)
        return self.birds[:, None, :, 0] * terms[0] + self.birds[:, None, :, 1] * terms[1]
