"""The statistics that every table reports."""

from __future__ import annotations

import numpy as np

from ..grid import Floats

STATISTICS = ("mean", "median", "lower", "upper")
_QUANTILES = np.array([0.5, 0.025, 0.975])


def statistics(draws: Floats) -> Floats:
    """Mean, median and equal-tailed 95% interval over the last axis, which they replace.

    >>> statistics(np.arange(1001.0)).tolist()
    [500.0, 500.0, 25.0, 975.0]
    """
    ordered = np.array(draws, dtype=float, order="C")
    ordered.sort(axis=-1)  # several times faster than np.quantile's partitioning
    position = _QUANTILES * (ordered.shape[-1] - 1)
    below, above = (ordered[..., rounded(position).astype(int)] for rounded in (np.floor, np.ceil))
    quantiles = below + (above - below) * (position % 1)
    return np.concatenate([ordered.mean(axis=-1, keepdims=True), quantiles], axis=-1)


def columns(name: str, draws: Floats) -> dict[str, Floats]:
    """Table columns ``<name>_mean`` and so on, from draws on the first axis."""
    values = statistics(draws.reshape(len(draws), -1).T)
    return {f"{name}_{statistic}": values[:, i] for i, statistic in enumerate(STATISTICS)}


def poisson(rng: np.random.Generator, mean: Floats) -> Floats:
    """Poisson draws. Past 1e15 the noise is below rounding, and NumPy's sampler overflows."""
    return np.where(mean < 1e15, rng.poisson(np.minimum(mean, 1e15)), mean)
