"""The SEFRA model: Edwards et al. (2023), equations 10 to 12. docs/method.md explains each term."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.special as special
import numpyro
import numpyro.distributions as dist
from scipy.linalg import helmert

from ..biology.equations import adults
from .data import Data


def sefra(data: Data) -> None:
    fisheries, (species, groups) = len(data.is_trawl), data.in_group.shape

    log_q = _intercept("beta_0") + _contrasts("beta_fishery", fisheries)[:, None]
    log_q += _contrasts("beta_group", groups, fisheries)
    numpyro.deterministic("catchability", jnp.exp(log_q))
    pairs, p_breeding = (
        numpyro.deterministic(
            name, getattr(data, name).at(_normal(f"{name}_z", species), jnp, special)
        )
        for name in ("breeding_pairs", "p_breeding")
    )
    density_overlap = adults(pairs, p_breeding) * (data.present - p_breeding * data.nesting)
    q = data.in_fishery @ jnp.exp(log_q) @ data.in_group.T
    numpyro.factor("captures", poisson_kernel(data.captures, q * density_overlap).sum())

    p_net = numpyro.sample("p_net", dist.Uniform(0, 1).expand(data.net.shape).to_event(1))
    numpyro.factor("net", (data.net * jnp.log(p_net) + data.warp * jnp.log1p(-p_net)).sum())

    logit = _intercept("gamma_0") + _contrasts("gamma_fishery", fisheries)[:, None]
    logit += _contrasts("gamma_group", groups)
    psi = numpyro.deterministic("psi", jax.nn.sigmoid(logit)) @ data.in_group.T
    not_psi = jax.nn.sigmoid(-logit) @ data.in_group.T  # 1 - psi, without rounding to zero
    netted = jnp.where(data.is_trawl[:, None], data.in_cryptic_group @ p_net, 1)
    p_alive, p_dead = psi * netted, not_psi * netted + (1 - netted)
    numpyro.factor("alive", (data.alive * jnp.log(p_alive) + data.dead * jnp.log(p_dead)).sum())


def poisson_kernel(count: Any, mean: Any) -> Any:
    """The Poisson log-probability without its constant. A mean of zero adds nothing, nor NaN."""
    return count * jnp.log(jnp.where(mean > 0, mean, 1)) - mean


def _normal(name: str, *shape: int) -> Any:
    return numpyro.sample(name, dist.Normal(0, 1).expand(shape).to_event(len(shape)))


def _intercept(name: str) -> Any:
    return numpyro.sample(name, dist.Normal(0, 10))


def _contrasts(name: str, levels: int, *outer: int) -> Any:
    """Unit normal effects conditioned to sum to zero. No level is special; a lone one is 0."""
    if levels == 1:
        return jnp.zeros((*outer, 1))
    return _normal(name, *outer, levels - 1) @ helmert(levels)
