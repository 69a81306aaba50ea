"""Reading and checking everything that an assessment names, reporting all problems at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

import pandas as pd
import xarray as xr

from ..biology import Biology
from ..density.files import read_density
from ..effort.files import each_file, read_file
from ..effort.footprint import Footprint
from ..effort.records import join_records
from ..fitting import gather_evidence
from ..messages import Problems, choose, note, warn
from ..model.estimate import Sampling
from ..observer.captures import read_captures
from ..observer.core import Observations, pair_up
from ..observer.naming import name_captures
from ..overlaps.survey import survey
from ..overlaps.tables import read_overlap
from ..read.settings import read_settings
from ..regions import Regions, latitude_band
from ..regions.builtin import SETS
from ..results import naming
from ..results.places import Places
from ..units import usual_unit
from .settings import FORMAT, BiologySettings, EffortSettings, RegionSettings, Selection, Settings

T = TypeVar("T")
_IN_MEMORY = 2**27  # bytes of density that are read once and kept


@dataclass(frozen=True)
class Inputs:
    settings: Settings
    sampling: Sampling
    evidence: xr.Dataset
    biology: Biology
    total: xr.DataArray  # overlap
    places: Places | None
    regions: dict[str, Regions]
    observed: Observations | None
    simulated: bool


def load(path: Path) -> Inputs:
    return _Loader(path).load()


class _Loader:
    """Each step that fails records its problems and gives None, and the others carry on."""

    def __init__(self, path: Path) -> None:
        self.path, self.settings = path, read_settings(path, Settings, FORMAT)
        self.methods = {name: fishery.method for name, fishery in self.settings.fisheries.items()}
        self.problems = Problems()

    def attempt(self, step: Callable[[], T], place: str = "") -> T | None:
        with self.problems.gather(f"{self.path}, {place}: " if place else ""):
            return step()
        return None

    def load(self) -> Inputs:
        settings = self.settings
        sampling = self.attempt(self.sampling, "[model]")
        biology = self.attempt(lambda: _biology(settings.biology))
        density = self.attempt(lambda: self.density(biology)) if settings.density else None
        self.regions = {
            name: self.attempt(partial(_regions, spec, f"{self.path}, [regions] {name}"))  # type: ignore[misc]
            for name, spec in settings.regions.items()
        }
        sections = {"observed": settings.observed, "total": settings.total}
        overlaps = {
            kind: self.attempt(lambda kind=kind, s=section: self.overlap(kind, s.overlap, biology))  # type: ignore[misc]
            for kind, section in sections.items()
            if section.overlap
        }
        known = [array for array in (density, *overlaps.values()) if array is not None]
        species = self.species(density, known, biology)
        captures = self.attempt(lambda: self.captures(species, biology))
        observed = self.observations(captures)
        footprints = self.footprints(observed)
        if density is not None and biology:
            with self.problems.gather():
                overlaps |= survey(density, footprints, observed) if footprints else {}
        places = None
        if density is not None and "total" in footprints:
            places = Places(density, footprints["total"], self.methods)
            self.attempt(lambda: places.grid(settings.grid.resolution), "[grid]")
        self.problems.check()

        assert sampling and biology and captures is not None
        seen, total = (overlaps[kind].reindex(species=species, fill_value=0) for kind in sections)  # type: ignore[union-attr]
        captures = observed.captures if observed else captures
        evidence = self.attempt(
            lambda: gather_evidence(seen, captures, biology, self.methods), "[observed]"
        )
        self.problems.check()
        assert evidence
        if places is None:
            first, last = settings.total.years or (0, 0)
            total = total.assign_coords(n_years=last - first + 1)
            if self.regions:
                warn("Total overlap is ready-made, so there are no maps or tables by region.")
        regions = {name: found for name, found in self.regions.items() if found}
        for caveat in {found._caveat for found in regions.values()} - {""}:
            note(caveat)
        simulated = settings.simulated or (density is not None and "simulated" in density.coords)
        return Inputs(settings, sampling, *evidence, total, places, regions, observed, simulated)

    def sampling(self) -> Sampling:
        model = self.settings.model
        if model.device == "gpu":
            from ..model.sampler import find_device

            find_device("gpu")
        return Sampling(
            seed=model.seed, chains=model.chains, draws=model.draws, device=model.device
        )

    def density(self, biology: Biology | None) -> xr.DataArray:
        assert self.settings.density
        density = read_density(**dict(self.settings.density))
        density = naming.with_codes(density, biology) if biology else density
        return density.persist() if density.nbytes <= _IN_MEMORY else density

    def overlap(self, kind: str, path: str, biology: Biology | None) -> xr.DataArray:
        overlap = read_overlap(path, column=f"{kind}_overlap")
        naming.with_fisheries(overlap, self.methods)
        return (naming.with_codes(overlap, biology) if biology else overlap).drop_vars("source")

    def species(
        self, density: xr.DataArray | None, known: list[xr.DataArray], biology: Biology | None
    ) -> list[str]:
        """The species of the maps if they are used, or else of the overlap tables."""
        if biology is None:
            return []
        if self.problems:  # some are unknown, so let no capture be set aside on that account
            return list(biology.species.index)
        named = {str(code) for array in known for code in array.species.values}
        if density is not None and (self.settings.observed.effort or self.settings.total.effort):
            if unmapped := sorted(named - set(density.species.values)):
                self.problems.append(
                    f"{self.path}, [density]: the overlap table has {', '.join(unmapped)}, but the "
                    "maps do not. Add their maps, or remove their rows."
                )
            named = set(density.species.values)
        return [code for code in biology.species.index if code in named]

    def captures(self, species: list[str], biology: Biology | None) -> pd.DataFrame:
        captures = read_captures(self.settings.observed.captures)
        return (
            name_captures(captures, list(self.methods), species, biology) if biology else captures
        )

    def records(self, entries: list[EffortSettings] | None) -> pd.DataFrame | None:
        parts = []
        for entry in entries or []:
            files = self.attempt(lambda entry=entry: each_file(entry.file()))  # type: ignore[misc]
            parts += (
                [self.attempt(lambda f=f: read_file(f, list(self.methods))) for f in files]
                if files
                else [None]
            )  # type: ignore[misc]
        return join_records(parts) if parts and all(part is not None for part in parts) else None

    def observations(self, captures: pd.DataFrame | None) -> Observations | None:
        settings = self.settings.observed
        effort, area = self.records(settings.effort), self.area(settings.within, "[observed]")
        if effort is None or captures is None:
            return None
        observed = pair_up(effort, captures, [entry.anchor for entry in settings.effort or []])
        return (
            self.attempt(lambda: observed.within(area), "[observed] within") if area else observed
        )

    def area(self, selection: Selection | None, section: str) -> Regions | None:
        def selected(selection: Selection) -> Regions | None:
            name = choose(selection.regions, {*SETS, *self.regions}, "the set of regions")
            regions = self.regions[name] if name in self.regions else SETS[name]()
            if regions and regions._caveat:
                note(regions._caveat)
            return (
                regions[selection.select] if regions and selection.select is not None else regions
            )

        return self.attempt(lambda: selected(selection), f"{section} within") if selection else None

    def footprints(self, observed: Observations | None) -> dict[str, Footprint]:
        settings, found = self.settings.total, {}
        if observed:
            found["observed"] = self.attempt(lambda: Footprint.total(observed.effort), "[observed]")
        records, area = self.records(settings.effort), self.area(settings.within, "[total]")
        if records is not None:
            total = self.attempt(lambda: Footprint.annual(records, settings.years), "[total]")  # type: ignore[arg-type]
            if total and area:
                total = total.scaled(area.union()._shares(total.boxes).toarray()[:, 0])
            found["total"] = total
        footprints = {kind: footprint for kind, footprint in found.items() if footprint}
        usual = {fishery: usual_unit(method) for fishery, method in self.methods.items()}
        units = [
            footprints[kind].units if kind in footprints else usual if section.overlap else {}
            for kind, section in (("observed", self.settings.observed), ("total", settings))
        ]
        self.attempt(lambda: naming.check_units(*units), "[observed] and [total]")  # type: ignore[arg-type]
        return footprints


def _biology(settings: BiologySettings) -> Biology:
    tables = {"species": settings.species, "priors": settings.priors, "monthly": settings.monthly}
    return Biology.preset(settings.preset, **tables) if settings.preset else Biology.read(**tables)  # type: ignore[arg-type]


def _regions(spec: RegionSettings, place: str) -> Regions:
    regions = SETS[spec.set]() if spec.set else None
    if spec.path:
        regions = Regions.read(spec.path, name=spec.name, layer=spec.layer, crs=spec.crs)
    problems = Problems()
    with problems.gather(f"{place}: "):
        if regions and spec.select is not None:
            regions = regions[spec.select]
        if spec.is_band:
            edges = {
                edge: lat for edge in ("south", "north") if (lat := getattr(spec, edge)) is not None
            }
            regions = (
                regions.intersection(latitude_band(**edges)) if regions else latitude_band(**edges)
            )
    problems.check()
    assert regions
    return regions
