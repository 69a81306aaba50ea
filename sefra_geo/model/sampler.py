"""NUTS for any NumPyro model, in float64, on a chosen device.

The posterior is first whitened by its curvature at the mode, so that NUTS needs a short warm-up
and few steps. Data are arguments of the compiled program, so new data of the same shape reuse it.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.optimize
from numpyro import handlers
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from numpyro.distributions import biject_to
from numpyro.infer import NUTS
from numpyro.infer.util import constrain_fn, potential_energy

from ..grid import Floats
from ..messages import InputError

Model = Callable[[Any], None]
WARMUP = 200
# Each pass after the first is made only if the one before diverged or mixed badly. It is whitened
# by that pass's draws and takes smaller steps.
_ACCEPTANCE = (0.8, 0.95, 0.99, 0.998)


@dataclass(frozen=True)
class Draws:
    values: dict[str, Floats]  # each on (chain, draw, ...)
    stats: dict[str, np.ndarray]  # each on (chain, draw), named as ArviZ names them
    max_rhat: float
    min_ess: float
    device: str


def find_device(name: str) -> Any:
    """The JAX device for ``auto``, ``cpu`` or ``gpu``."""
    if name != "cpu":
        try:
            return jax.devices("gpu")[0]
        except RuntimeError:
            if name == "gpu":
                raise InputError(
                    'device is "gpu", but JAX finds no GPU. Install the `cuda` extra on a machine '
                    'that has one, or set device to "cpu" or "auto".'
                ) from None
    return jax.devices("cpu")[0]


def sample(
    model: Model,
    data: Any,
    *,
    seed: int,
    chains: int,
    draws: int,
    device: str = "auto",
    start: Mapping[str, float] | None = None,
    vectorised: bool | None = None,
) -> Draws:
    """Sample ``model(data)``. Chains run in threads on a CPU, and as one vector on a GPU."""
    target = find_device(device)
    vectorised = target.platform != "cpu" if vectorised is None else vectorised
    rng = np.random.default_rng(seed)
    with jax.enable_x64(True), jax.default_device(target):
        data = jax.device_put(data, target)
        leaves, tree = jax.tree.flatten(data)
        shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        program = _program(model, tree, shapes, draws, chains if vectorised else 0, target)
        centre, scale = _laplace(lambda x: program.gradient(x, data), program.start(start or {}))
        for acceptance in _ACCEPTANCE:
            keys = rng.integers(2**32, size=(chains, 2), dtype=np.uint32)
            starts = rng.uniform(-1, 1, (chains, len(centre)))
            position, values, stats = program.run(keys, starts, (centre, scale, acceptance, data))
            with np.errstate(all="ignore"):
                max_rhat = np.nan_to_num(split_gelman_rubin(position), nan=np.inf).max()
                ess = np.nan_to_num(effective_sample_size(position))
                min_ess = np.where(ess < 0, chains * draws, ess).min()  # negative: antithetic
            mixed = max_rhat < 1.01 or chains * draws < 1000
            if mixed and not stats["diverging"].any():
                break
            centre, scale = _whitened_by(position, centre, scale)
    return Draws(values, stats, float(max_rhat), float(min_ess), target.platform)


class _Program:
    """A model's compiled gradient and sampler, for data of one shape."""

    def __init__(self, model: Model, data: Any, draws: int, vector: int) -> None:
        self._model, self._draws, self._vector = model, draws, vector
        self._shapes = _latent_shapes(model, data)
        size = sum(math.prod(shape) for shape in self._shapes.values())
        self._energy = jax.jit(lambda x, data: potential_energy(model, (data,), {}, self._split(x)))

        def array(*shape: int, dtype: Any = float) -> jax.ShapeDtypeStruct:
            return jax.ShapeDtypeStruct(shape, np.dtype(dtype))

        each = (vector,) if vector else ()
        chain = jax.vmap(self._chain, (0, 0, None)) if vector else self._chain
        shared = (array(size), array(size, size), array(), data)
        with ThreadPoolExecutor(1) as pool:  # tracing must stay in this thread; compiling need not
            gradient = jax.jit(jax.value_and_grad(self._energy)).lower(array(size), data)
            compiling = pool.submit(gradient.compile)
            lowered = jax.jit(chain).lower(
                array(*each, 2, dtype=np.uint32), array(*each, size), shared
            )
            self._sampler, self.gradient = lowered.compile(), compiling.result()

    def _split(self, x: Any) -> dict[str, Any]:
        ends = np.cumsum([math.prod(shape) for shape in self._shapes.values()])
        parts = zip(self._shapes.items(), jnp.split(x, ends[:-1]), strict=True)
        return {name: part.reshape(shape) for (name, shape), part in parts}

    def start(self, values: Mapping[str, float]) -> Floats:
        return np.concatenate(
            [np.full(math.prod(s), values.get(name, 0.0)) for name, s in self._shapes.items()]
        )

    def _chain(self, key: Any, start: Any, shared: Any) -> Any:
        centre, scale, acceptance, data = shared
        kernel = NUTS(
            potential_fn=lambda z: self._energy(centre + scale @ z, data),
            step_size=0.3,
            adapt_mass_matrix=False,
            target_accept_prob=acceptance,
        )

        def step(state: Any, _: None) -> Any:
            state = kernel.sample(state, (), {})
            stats = {
                "diverging": state.diverging,
                "energy": state.energy,
                "lp": -state.potential_energy,
                "n_steps": state.num_steps,
            }
            return state, (state.z, stats)

        state = kernel.init(
            jax.random.wrap_key_data(key, impl="threefry2x32"), WARMUP, start, (), {}
        )
        _, kept = jax.lax.scan(step, state, length=WARMUP + self._draws)
        z, stats = jax.tree.map(lambda column: column[WARMUP:], kept)
        position = centre + z @ scale.T
        values = jax.vmap(
            lambda x: constrain_fn(
                self._model, (data,), {}, self._split(x), return_deterministic=True
            )
        )(position)
        return position, values, stats

    def run(self, keys: np.ndarray, starts: Floats, shared: tuple[Any, ...]) -> Any:
        shared = (*shared[:2], np.float64(shared[2]), shared[3])

        def chain(key: np.ndarray, start: Floats) -> Any:
            with jax.enable_x64(True):  # the setting belongs to each thread
                return jax.device_get(self._sampler(key, start, shared))

        if self._vector:
            return chain(keys, starts)
        with ThreadPoolExecutor(min(len(keys), 32)) as pool:
            return jax.tree.map(lambda *chains: np.stack(chains), *pool.map(chain, keys, starts))


@functools.lru_cache(8)
def _program(
    model: Model, tree: Any, shapes: Any, draws: int, vector: int, device: Any
) -> _Program:
    sharding = jax.sharding.SingleDeviceSharding(device)
    leaves = [jax.ShapeDtypeStruct(shape, dtype, sharding=sharding) for shape, dtype in shapes]
    return _Program(model, jax.tree.unflatten(tree, leaves), draws, vector)


def _latent_shapes(model: Model, data: Any) -> dict[str, tuple[int, ...]]:
    """The unconstrained shape of each sampled site, found without computing anything."""
    shapes = {}

    def placeholder(site: dict[str, Any]) -> Any:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        shapes[site["name"]] = biject_to(site["fn"].support).inverse_shape(site["fn"].shape())
        return jnp.ones(site["fn"].shape())

    jax.eval_shape(handlers.substitute(model, substitute_fn=placeholder), data)
    return shapes


def _laplace(energy: Callable[[Floats], Any], start: Floats) -> tuple[Floats, Floats]:
    """The mode, and a matrix that maps unit normals to the normal approximation there."""

    def objective(x: Floats) -> tuple[float, Floats]:
        value, gradient = (np.asarray(part) for part in energy(x))
        if np.isfinite(value) and np.isfinite(gradient).all():
            return float(value), gradient
        return 1e100, np.zeros_like(x)

    mode, scale = start, np.eye(len(start))
    for _ in range(2):  # the second search, in whitened space, finishes what the first began

        def whitened(z: Floats, at: Floats = mode, by: Floats = scale) -> tuple[float, Floats]:
            value, gradient = objective(at + by @ z)
            return value, gradient @ by

        found = scipy.optimize.minimize(
            whitened, 0 * start, jac=True, method="L-BFGS-B", options={"maxiter": 100}
        )
        mode = mode + scale @ found.x
        slope = objective(mode)[1]
        hessian = (
            np.array([objective(mode + 1e-6 * e)[1] - slope for e in np.eye(len(mode))]) / 1e-6
        )
        curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        scale = axes / np.sqrt(np.maximum(np.abs(curvature), 0.01))  # no prior is wider than 10
    return mode, scale


def _whitened_by(position: Floats, centre: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """A new whitening from draws, shrunk towards the old one so that few draws do no harm."""
    z = np.linalg.solve(scale, (position.reshape(-1, len(centre)) - centre).T)
    weight = z.shape[1] / (z.shape[1] + 2 * len(centre))
    covariance = weight * np.atleast_2d(np.cov(z)) + (1 - weight) * np.eye(len(centre))
    return centre + scale @ z.mean(axis=1), scale @ np.linalg.cholesky(covariance)
