"""Draws of the parameters that appear in no likelihood, and so need no sampler."""

from __future__ import annotations

import numpy as np

from ..grid import Floats
from .core import Biology
from .equations import growth_rate
from .priors import stratified_normals

CRYPTIC = ("omega", "k_longline", "k_net", "k_warp")


def draw_growth(biology: Biology, rng: np.random.Generator, draws: int) -> dict[str, Floats]:
    """Age at first breeding, survival and ``r_max``, each on (draw, species)."""
    age, survival = (
        biology._prior(name).at(stratified_normals(rng, draws, len(biology.species)))
        for name in ("age_current", "survival_optimal")
    )
    return {"age_current": age, "survival_optimal": survival, "r_max": growth_rate(age, survival)}


def draw_cryptic(biology: Biology, rng: np.random.Generator, draws: int) -> dict[str, Floats]:
    """Survival after release and the cryptic multipliers, each on (draw, species).

    One body of evidence lies behind each multiplier, so within a draw every species takes the same
    quantile. Independent draws would make totals over species look surer than they are.
    """
    return {
        name: biology._prior(name).at(stratified_normals(rng, draws))
        for name in CRYPTIC
        if biology._has(name)
    }
