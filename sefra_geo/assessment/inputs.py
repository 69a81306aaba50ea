"""Reading and checking everything that an assessment names, reporting all problems at once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from ..biology import Biology
from ..effort.footprint import Footprint
from ..fitting import Plan, make_plan
from ..messages import InputError, Problems, listing, warn
from ..model.estimate import Sampling
from ..observer.core import Observations
from ..overlaps.survey import refuse_empty, survey
from ..overlaps.tables import read_overlap
from ..read.settings import read_settings
from ..regions import Regions
from ..results import naming
from ..results.places import Places
from .effort import Context
from .settings import FORMAT, ModelSettings, Settings


@dataclass(frozen=True)
class Inputs:
    settings: Settings
    sampling: Sampling
    plan: Plan
    total: xr.DataArray  # overlap
    places: Places | None
    regions: dict[str, Regions]
    observed: Observations | None
    simulated: bool


def load(path: Path) -> Inputs:
    """Each step that fails records its problems and gives None, and the others carry on."""
    settings, problems = read_settings(path, Settings, FORMAT), Problems()
    attempt = problems.attempt
    methods = {name: fishery.method for name, fishery in settings.fisheries.items()}
    sampling = attempt(partial(_sampling, settings.model), f"{path}, [model]: ")
    biology = attempt(settings.biology.read)
    density = attempt(partial(settings.density.read, biology)) if settings.density else None
    sections = {"observed": settings.observed, "total": settings.total}
    overlaps = {
        kind: attempt(partial(_ready_made, kind, section.overlap, methods, biology))
        for kind, section in sections.items()
        if section.overlap
    }
    species = list(biology.species.index) if biology else []
    if biology and not problems:  # or else the species are unknown, and none is to be set aside
        maps = density if len(overlaps) < 2 else None
        species = attempt(partial(_species, maps, overlaps, biology), f"{path}: ") or species
    regions = {
        name: attempt(partial(spec.read, f"{path}, [regions] {name}"))
        for name, spec in settings.regions.items()
    }
    context = Context(path, settings.fisheries, regions)

    observed, footprints = None, {}
    if settings.observed.overlap:
        captures = attempt(partial(settings.observed.read_captures, context, species, biology))
    elif observed := attempt(partial(settings.observed.read, context, species, biology)):
        captures = observed.captures
        with problems.gather(f"{path}, [observed]: "):
            footprints["observed"] = Footprint.total(observed.effort)
    if settings.total.effort:
        with problems.gather():
            footprints["total"] = settings.total.read(context)
    units = {kind: found.units for kind, found in footprints.items()}
    with problems.gather(f"{path}, [observed] and [total]: "):
        naming.check_units(units.get("observed", {}), units.get("total", {}))

    places = None
    if density is not None:
        with problems.gather():
            if footprints:
                overlaps |= survey(density, footprints, observed)
            else:
                refuse_empty(density, np.ones(density.species.size, bool))
        if "total" in footprints:
            places = Places(density, footprints["total"], methods)
            attempt(partial(places.grid, settings.grid.resolution), f"{path}, [grid]: ")
    problems.check()

    assert sampling and biology
    seen, total = (overlaps[kind].reindex(species=species, fill_value=0) for kind in sections)  # type: ignore[union-attr]
    with problems.gather(f"{path}, [observed]: "):
        plan = make_plan(
            seen,
            captures,
            biology=biology,
            methods=methods,
            proxies={name: f.proxy for name, f in settings.fisheries.items() if f.proxy},
            model=settings.model.options(),
            maps=(density, observed.effort) if density is not None and observed else None,
        )
        naming.check_units(plan.units, naming.units_of(total, methods))
    problems.check()
    if places is None:
        first, last = settings.total.years or (0, 0)
        total = total.assign_coords(n_years=last - first + 1)
        if regions:
            warn("Total overlap is ready-made, so there are no maps or tables by region.")
    simulated = settings.simulated or (density is not None and "simulated" in density.coords)
    sets = {name: found for name, found in regions.items() if found}
    return Inputs(settings, sampling, plan, total, places, sets, observed, simulated)


def _sampling(model: ModelSettings) -> Sampling:
    if model.device == "gpu":
        from ..model.sampler import find_device

        find_device("gpu")
    return Sampling(seed=model.seed, chains=model.chains, draws=model.draws, device=model.device)


def _ready_made(
    kind: str, path: str, methods: dict[str, str], biology: Biology | None
) -> xr.DataArray:
    overlap = read_overlap(path, column=f"{kind}_overlap")
    naming.with_fisheries(overlap, methods)
    return (naming.with_codes(overlap, biology) if biology else overlap).drop_vars("source")


def _species(density: xr.DataArray | None, overlaps: dict, biology: Biology) -> list[str]:
    """The species of the maps if they are used, or else of the overlap tables."""
    named = {str(code) for overlap in overlaps.values() for code in overlap.species.values}
    if density is None:
        return [code for code in biology.species.index if code in named]
    if unmapped := sorted(named - set(density.species.values)):
        raise InputError(
            f"the overlap table has {listing(unmapped)}, but the density maps do not. "
            "Add their maps, or remove their rows."
        )
    return density.species.values.tolist()
