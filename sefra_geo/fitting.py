"""Fitting the model to observations, and predicting from the fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from .biology import Biology
from .density.relative import as_density
from .effort.footprint import Effort, Footprint, Years
from .effort.records import fishery_name, relabel
from .export.folder import write_file
from .messages import InputError, listing, warn
from .model import diagnostics, storage
from .model.estimate import Sampling, estimate
from .model.evidence import Strata, by_period, tally
from .model.options import Model
from .model.posterior import Posterior
from .model.proxies import check_proxies, lend, lent_units
from .observer.core import Observations
from .observer.naming import name_captures
from .overlaps.strata import by_year_and_cell
from .overlaps.survey import survey
from .read.files import PathLike, existing
from .results import naming
from .results.core import Results
from .results.places import Places


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model. Made by ``fit``, ``fit_overlap`` or ``Fit.load``."""

    _posterior: Posterior
    _phi: float = 0.5
    _simulated: bool = False

    def __repr__(self) -> str:
        figures, posterior = self.diagnostics, self._posterior
        return (
            f"<Fit{' to simulated data' * self._simulated}: {len(posterior.species)} species; "
            f"{listing(posterior.fisheries)}; R-hat {figures['max_rhat']:.3f}, "
            f"ESS {figures['min_ess']:,.0f}, {figures['divergences']} divergences>"
        )

    @property
    def posterior(self) -> xr.Dataset:
        """The draws, on (chain, draw, ...)."""
        return self._posterior.draws.copy()

    @property
    def diagnostics(self) -> dict[str, float]:
        """``max_rhat``, ``min_ess`` and ``divergences``."""
        return diagnostics.convergence(self._posterior)

    def prior_shift(self) -> pd.DataFrame:
        """How far the data moved each population parameter, in prior standard deviations."""
        return self._labelled(diagnostics.prior_shift(self._posterior))

    def observed_captures(self) -> pd.DataFrame:
        """Observed against predicted captures. ``p_value`` is the chance of more than observed."""
        return self._labelled(diagnostics.observed_captures(self._posterior))

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(data="simulated") if self._simulated else table

    def predict(
        self, density: xr.DataArray, effort: Effort, *, years: Years | None = None
    ) -> Results:
        """Deaths and risk under some total effort, for the fitted species that ``density`` has.

        ``effort`` is a cube from ``read_effort``, or records from ``read_records`` with the first
        and last of the ``years`` to average over.
        """
        density = naming.with_codes(as_density(density), self._posterior.biology)
        footprint = Footprint.annual(effort, years).renamed(list(self._methods))
        overlap = survey(density, {"total": footprint})["total"]
        return self._results(overlap, Places(density, footprint, self._methods))

    def predict_overlap(self, overlap: xr.DataArray, *, n_years: int | None = None) -> Results:
        """Deaths and risk from ready-made total overlap, the mean of ``n_years``. No maps."""
        if n_years is not None and n_years < 1:
            raise InputError(f"n_years is {n_years}. Give 1 or more.")
        overlap = naming.with_codes(overlap, self._posterior.biology)
        return self._results(
            overlap.assign_coords(n_years=n_years or overlap.coords.get("n_years", 1)), None
        )

    @property
    def _methods(self) -> dict[str, str]:
        return dict(
            zip(
                self._posterior.fisheries,
                self._posterior.observed.method.values.tolist(),
                strict=True,
            )
        )

    def _results(self, overlap: xr.DataArray, places: Places | None) -> Results:
        observed = self._posterior.observed
        complete = naming.with_fisheries(overlap, self._methods)
        units = naming.units_of(overlap, self._methods)
        naming.check_units(observed.unit.to_series().to_dict(), units)
        naming.report_idle(complete, list(units))
        complete = complete.assign_coords(unit=("fishery", observed.unit.values))
        simulated = self._simulated or (places is not None and "simulated" in places.density.coords)
        results = Results(self._posterior, complete, places, phi=self._phi, simulated=simulated)
        if (observed.borrowed_from != "").any():
            deaths = results.deaths().groupby("borrowed_from")["deaths_mean"].sum()
            warn(
                f"{1 - deaths.get('', 0) / (deaths.sum() or 1):.0%} of deaths rest on "
                "borrowed catchability: "
                f"{listing(observed.fishery.values[observed.borrowed_from != ''])} had no "
                "observers "
                "of their own. The intervals do not allow for fishing differently from the lender."
            )
        return results

    def save(self, path: PathLike) -> None:
        """Write the fit as NetCDF, in ArviZ's layout."""
        write_file(Path(path), self._to_bytes())

    def _to_bytes(self) -> bytes:
        label = {"simulated": "true"} if self._simulated else {}
        return storage.to_bytes(self._posterior, {"phi": self._phi, **label})

    @classmethod
    def load(cls, path: PathLike) -> Fit:
        """Open a saved fit, such as a run's ``posterior.nc``. Predicting from it needs no JAX."""
        posterior, attrs = storage.from_bytes(existing(path).read_bytes(), str(path))
        return cls(posterior, float(attrs["phi"]), "simulated" in attrs)


def fit(
    density: xr.DataArray,
    observed: Observations,
    *,
    biology: Biology,
    methods: Mapping[str, str] | None = None,
    proxies: Mapping[str, str] | None = None,
    model: Model | None = None,
    phi: float = 0.5,
    seed: int = 1,
    chains: int = 4,
    draws: int = 1000,
    device: str = "auto",
) -> Fit:
    """Estimate catchability from observed captures and their overlap with the birds.

    Parameters
    ----------
    density : xarray.DataArray
        From ``read_density``. Its species are the ones assessed.
    observed : Observations
        From ``read_observer``.
    methods : dict, optional
        Each fishery's method: ``"SLL"``, ``"BLL"`` or ``"Trawl"``. Not needed where the fisheries
        have those names.
    proxies : dict, optional
        For each fishery without observers, the fishery whose catchability it borrows, or
        ``"spread"`` to draw from the spread between the observed fisheries of its method.
    model : Model, optional
        The structure. By default, that of the biology's paper.
    phi : float
        The share of the largest sustainable take that the PST allows.
    seed, chains, draws : int
        The same seed gives the same result. ``draws`` is for each chain.
    device : {"auto", "cpu", "gpu"}

    Warns
    -----
    SefraWarning
        If the chains did not converge, the captures are not reproduced, or a prior was overridden.
    """
    sampling = Sampling(seed=seed, chains=chains, draws=draws, device=device)
    density = naming.with_codes(as_density(density), biology)
    methods = naming.fishing_methods(list(observed.effort["fishery"].unique()), methods, proxies)
    names = {
        name: fishery_name(name, list(methods)) for name in observed.effort["fishery"].unique()
    }
    observed = Observations(
        observed.effort.assign(fishery=relabel(observed.effort["fishery"], names)),
        name_captures(observed.captures, list(methods), list(density.species.values), biology),
    )
    overlap = survey(density, {"observed": Footprint.total(observed.effort)}, observed)["observed"]
    plan = make_plan(
        overlap,
        observed.captures,
        biology=biology,
        methods=methods,
        proxies=proxies,
        model=model,
        maps=(density, observed.effort),
    )
    return plan.fit(sampling, phi, "simulated" in density.coords)


def fit_overlap(
    overlap: xr.DataArray,
    captures: pd.DataFrame,
    *,
    biology: Biology,
    methods: Mapping[str, str] | None = None,
    proxies: Mapping[str, str] | None = None,
    model: Model | None = None,
    phi: float = 0.5,
    seed: int = 1,
    chains: int = 4,
    draws: int = 1000,
    device: str = "auto",
) -> Fit:
    """As ``fit``, from ``read_overlap``'s observed overlap and ``read_captures``' table."""
    sampling = Sampling(seed=seed, chains=chains, draws=draws, device=device)
    overlap = naming.with_codes(overlap, biology)
    methods = naming.fishing_methods(overlap.fishery.values.tolist(), methods, proxies)
    captures = name_captures(captures, list(methods), list(overlap.species.values), biology)
    plan = make_plan(
        overlap, captures, biology=biology, methods=methods, proxies=proxies, model=model
    )
    return plan.fit(sampling, phi, False)


@dataclass(frozen=True)
class Plan:
    """Everything that a fit needs, checked."""

    evidence: xr.Dataset
    biology: Biology
    model: Model
    methods: Mapping[str, str]
    proxies: Mapping[str, str]

    @property
    def units(self) -> dict[str, str]:
        return lent_units(self.evidence, self.methods, self.proxies)

    def fit(self, sampling: Sampling, phi: float, simulated: bool) -> Fit:
        if not 0 < phi <= 1:
            raise InputError(f"phi is {phi}. Give a number above 0 and at most 1.")
        posterior = estimate(self.evidence, self.biology, self.model, sampling)
        diagnostics.report(posterior)
        return Fit(lend(posterior, self.methods, self.proxies), phi, simulated)


def make_plan(
    overlap: xr.DataArray,
    captures: pd.DataFrame,
    *,
    biology: Biology,
    methods: Mapping[str, str],
    proxies: Mapping[str, str] | None,
    model: Model | None,
    maps: tuple[xr.DataArray, pd.DataFrame] | None = None,
) -> Plan:
    """``maps`` are the density and the observed effort that the overlap came from."""
    model = (model or Model())._for(biology.name)
    overlap, captures = naming.with_fisheries(overlap, methods), captures[captures["captures"] > 0]
    watched = {*overlap.fishery.values[overlap.values.any(axis=(1, 2))], *captures["fishery"]}
    proxies = check_proxies(proxies or {}, methods, watched, overlap.unit.to_series().to_dict())
    overlap = overlap.drop_sel(fishery=list(proxies))
    naming.report_odd_units(overlap.unit.to_series().to_dict(), methods)
    biology = biology._for(overlap.species.values.tolist(), trawl="Trawl" in methods.values())
    if not model.overdispersion:
        strata = by_period(overlap, captures, least=1 if model.structure == "edwards" else 3)
    elif maps:
        labels, monthly, stratum = by_year_and_cell(*maps, captures)
        strata = Strata(labels, np.array([monthly, 0 * monthly]), stratum)
    else:
        raise InputError(
            "overdispersion needs strata of year and cell, and ready-made overlap has none. "
            "Give the observed effort and density maps, or turn overdispersion off."
        )
    return Plan(
        tally(overlap, captures, strata, biology, methods), biology, model, methods, proxies
    )
