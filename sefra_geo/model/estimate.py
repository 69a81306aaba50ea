"""Fitting the model, and labelling its draws."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from .. import limits
from ..biology import Biology
from ..biology.draws import draw_cryptic, draw_growth
from ..biology.equations import adults
from ..messages import InputError, choose
from .data import to_arrays
from .posterior import Posterior

DEVICES = ("auto", "cpu", "gpu")
_DIMS = {
    "catchability": ("fishery", "group"),
    "psi": ("fishery", "group"),
    "p_net": ("cryptic_group",),
    "breeding_pairs": ("species",),
    "p_breeding": ("species",),
    "breeding_pairs_z": ("species",),
    "p_breeding_z": ("species",),
}


@dataclass(frozen=True, kw_only=True)
class Sampling:
    seed: int = 1
    chains: int = 4
    draws: int = 1000
    device: str = "auto"

    def __post_init__(self) -> None:
        object.__setattr__(self, "device", choose(self.device, DEVICES, "the device"))
        for name, least in (("seed", 0), ("chains", 1), ("draws", 10)):
            value = getattr(self, name)
            if not isinstance(value, int | np.integer) or value < least:
                raise InputError(f"{name} is {value!r}. Give a whole number, at least {least}.")
        limits.refuse_past(
            self.chains * self.draws, limits.DRAWS, "chains × draws is {}", "Ask for fewer."
        )


def estimate(observed: xr.Dataset, biology: Biology, sampling: Sampling) -> Posterior:
    from .likelihood import sefra  # JAX is slow to import, and only needed here
    from .sampler import sample

    data = to_arrays(observed, biology)
    birds = adults(data.breeding_pairs.at(0), data.p_breeding.at(0))
    crude = np.log(max(data.captures.sum(), 0.5) / (birds * data.present).sum())
    drawn = sample(sefra, data, start={"beta_0": crude}, **vars(sampling))

    each = ("chain", "draw")
    variables = {name: ((*each, *dims), drawn.values[name]) for name, dims in _DIMS.items()}
    rng = np.random.default_rng([sampling.seed, 1])
    count = sampling.chains * sampling.draws
    direct = draw_growth(biology, rng, count) | draw_cryptic(biology, rng, count)
    for name, values in direct.items():
        variables[name] = ((*each, "species"), values.reshape(sampling.chains, sampling.draws, -1))
    numbers = {"chain": np.arange(sampling.chains), "draw": np.arange(sampling.draws)}
    labels = {
        "fishery": observed.fishery.values,
        "species": observed.species.values,
        **{name: list(biology.species[name].unique()) for name in ("group", "cryptic_group")},
    }
    draws = xr.Dataset(variables, numbers | labels)
    draws["adults"] = adults(draws["breeding_pairs"], draws["p_breeding"])
    stats = xr.Dataset({name: (each, values) for name, values in drawn.stats.items()}, numbers)
    stats.attrs |= {"max_rhat": drawn.max_rhat, "min_ess": drawn.min_ess, "device": drawn.device}
    return Posterior(draws, stats, observed, biology, int(sampling.seed))
