"""The default model in plain NumPyro, as a baseline for ``fits``."""

from __future__ import annotations

import json
import time
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS


def model(d: SimpleNamespace) -> None:
    def effects(name: str, levels: int, *outer: int) -> Any:
        return numpyro.sample(name, dist.ZeroSumNormal(1, (levels,)).expand(outer))

    log_q = numpyro.sample("beta_0", dist.Normal(0, 10))
    log_q += effects("beta_fishery", d.n_fishery)[:, None]
    log_q += effects("beta_group", d.n_group, d.n_fishery)
    q = numpyro.deterministic("catchability", jnp.exp(log_q).ravel())
    logit = numpyro.sample("gamma_0", dist.Normal(0, 10))
    logit += effects("gamma_fishery", d.n_fishery)[:, None] + effects("gamma_group", d.n_group)
    psi = numpyro.deterministic("psi", jax.nn.sigmoid(logit).ravel())
    p_net = numpyro.sample("p_net", dist.Uniform(0, 1).expand([d.n_cryptic]))

    a, b = d.pairs_a[d.log_normal], d.pairs_b[d.log_normal]
    z = numpyro.sample("pairs_z", dist.Normal().expand([d.n_log_normal]))
    flat = numpyro.sample("pairs_flat", dist.Uniform(d.pairs_a[d.flat], d.pairs_b[d.flat]))
    pairs = jnp.concatenate([a * jnp.exp(b * z - b**2 / 2), flat])
    pairs = numpyro.deterministic("breeding_pairs", pairs[np.argsort([*d.log_normal, *d.flat])])
    z = numpyro.sample("breeding_z", dist.Normal().expand([d.n_species]))
    p_breeding = numpyro.deterministic(
        "p_breeding", jax.nn.sigmoid(d.breeding_location + d.breeding_scale * z)
    )

    overlap = (2 * pairs / p_breeding)[d.species] * d.present - 2 * pairs[d.species] * d.nesting
    numpyro.sample("captures", dist.Poisson(q[d.cell] * overlap), obs=d.captures)
    p_alive = psi[d.state_cell] * jnp.append(p_net, 1)[d.state_net]
    numpyro.sample("alive", dist.Binomial(d.alive_or_dead, p_alive), obs=d.alive)
    numpyro.sample("net", dist.Binomial(d.net_or_warp, p_net), obs=d.net)


def fit(path: str, draws: int) -> dict[str, Any]:
    """Call this in a fresh process: it sets the number of JAX's devices."""
    given = json.loads(Path(path).read_text())
    data = {name: np.array(v) if isinstance(v, list) else v for name, v in given["data"].items()}
    numpyro.enable_x64()
    numpyro.set_host_device_count(given["chains"])
    start = time.perf_counter()
    mcmc = MCMC(
        NUTS(lambda: model(SimpleNamespace(**data))),
        num_warmup=given["warmup"],
        num_samples=draws,
        num_chains=given["chains"],
        chain_method="parallel",
        progress_bar=False,
    )
    mcmc.run(jax.random.key(1))
    values = jax.device_get(mcmc.get_samples(group_by_chain=True))
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "draws": {q: values[q].tolist() for q in given["quantities"]}}
