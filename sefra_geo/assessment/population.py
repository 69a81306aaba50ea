"""The keys of ``population.toml``, and the study that they describe."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, cast

import pandas as pd
import xarray as xr
from pydantic import BeforeValidator, Field

from ..effort.files import gather
from ..effort.footprint import Years
from ..effort.merging import RULES
from ..messages import Problems
from ..periods import month_number
from ..population import LifeHistory, Study
from ..population.evidence import fitted_series, world
from ..population.exposure import with_multipliers
from ..population.futures import future
from ..population.parameters import parameters
from ..population.tables import read_bycatch, read_covariates, read_series
from ..read.files import PathLike
from ..read.settings import FilePath, Section, keyword, one_or_more, path_alone, read_settings
from .common import SamplingSettings, SettingsFile
from .density import DensitySettings
from .effort import Context, EffortSettings, FisherySettings, YearRange
from .regions import RegionSettings, read_sets

FORMAT = 1
Efforts = Annotated[list[Annotated[EffortSettings, path_alone]], one_or_more, Field(min_length=1)]


def _maps_of(word: str) -> BeforeValidator:
    """Lets a pattern say what its maps are of, where an assessment's says ``{species}``."""

    def respelled(value: Any) -> Any:
        value = {"path": value} if isinstance(value, str) else value
        if isinstance(value, dict) and isinstance(value.get("path"), str):
            return value | {"path": value["path"].replace(f"{{{word}}}", "{species}")}
        return value

    return BeforeValidator(respelled)


def _one_span_or_more(value: Any) -> Any:
    return value if isinstance(value, list) and any(isinstance(v, list) for v in value) else [value]


def _unquoted(value: Any) -> Any:
    """Numbers written as text, alone or in a list or table. TOML's keys are always text."""
    if isinstance(value, dict):
        return {_unquoted(key): _unquoted(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_unquoted(inner) for inner in value]
    if isinstance(value, str) and re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", value):
        return int(value) if value.isdecimal() else float(value)
    return value


Numbers = Annotated[Any, BeforeValidator(_unquoted)]


def _undotted(table: Any) -> Any:
    """TOML reads ``catchability.trawl = 1`` as a table within a table."""
    if not isinstance(table, dict):
        return table
    flat = {key: value for key, value in table.items() if not isinstance(value, dict)}
    for key, inner in table.items():
        if isinstance(inner, dict):
            flat |= {f"{key}.{name}": value for name, value in inner.items()}
    return flat


class LifeSettings(Section):
    first_month: Annotated[int, BeforeValidator(lambda month: month_number(str(month)) or month)]
    season_months: int
    recruitment: dict[int, float]
    return_successful: Numbers
    return_failed: Numbers
    return_nonbreeding: Numbers = None
    juvenile_years: int | None = None
    p_nest: Numbers = 0.0

    def read(self) -> LifeHistory:
        return LifeHistory(**dict(self))


class FleetSettings(FisherySettings):
    active: Annotated[list[YearRange], BeforeValidator(_one_span_or_more)] | None = None
    mortality_multiplier: float = Field(default=1, gt=0)


class HistorySettings(Section):
    effort: Efforts
    years: YearRange
    merge: Annotated[str, keyword(*RULES)] | None = None


class SeriesSettings(Section):
    series: FilePath | None = None
    bycatch: FilePath | None = None


class CovariateSettings(Section):
    path: FilePath
    column: str | None = None
    baseline: float | None = None

    def read(self, name: str) -> pd.Series:
        column = self.column or name
        return read_covariates(self.path, [column]).set_index("year")[column]


class ColoniesSettings(Section):
    density: Annotated[DensitySettings, _maps_of("colony")]
    pairs: dict[str, float]
    colony: str


class FittingSettings(SamplingSettings):
    intervals: bool = True
    draws: int = Field(default=500, ge=10)


class ProjectionSettings(Section):
    n_years: int = Field(default=30, ge=1)
    scale: Any = 1.0
    effort: Efforts | None = None
    covariates: dict[str, Any] = Field(default_factory=dict)
    recent: int = Field(default=5, ge=1)


class PopulationSettings(SettingsFile):
    own_section = "life"

    life: LifeSettings
    density: Annotated[DensitySettings, _maps_of("category")]
    categories: dict[str, str] = Field(default_factory=dict)
    fisheries: dict[str, FleetSettings] = Field(min_length=1)
    total: HistorySettings
    observed: SeriesSettings = SeriesSettings()
    covariates: dict[str, Annotated[CovariateSettings, path_alone]] = Field(default_factory=dict)
    colonies: ColoniesSettings | None = None
    regions: dict[str, RegionSettings] = Field(default_factory=dict)
    fixed: Annotated[dict[str, float], BeforeValidator(_undotted)] = Field(default_factory=dict)
    model: FittingSettings = FittingSettings()
    projections: dict[str, ProjectionSettings] = Field(default_factory=dict)


@dataclass(frozen=True)
class Loaded:
    settings: PopulationSettings
    study: Study
    projections: dict[str, dict[str, Any]]  # the arguments of each


def read_study(path: PathLike) -> Study:
    """The study that a ``population.toml`` describes, ready for ``population.fit``."""
    return load_population(Path(path)).study


def load_population(path: Path) -> Loaded:
    """Each step that fails records its problems and gives None, and the others carry on."""
    settings, problems = read_settings(path, PopulationSettings, FORMAT), Problems()
    attempt, fisheries = problems.attempt, settings.fisheries
    life = attempt(settings.life.read, f"{path}, [life]: ")
    density = attempt(partial(settings.density.read, None))
    regions = read_sets(settings.regions, path, problems)
    context = Context(path, fisheries, regions)

    def records(entries: list[EffortSettings]) -> pd.DataFrame:
        files = [file for entry in entries for file in entry.files(context)]
        return gather(files, context.defined(), merge=settings.total.merge)

    effort = attempt(partial(records, settings.total.effort))
    observed = settings.observed
    series = attempt(partial(read_series, observed.series)) if observed.series else None
    bycatch = (
        attempt(partial(_bycatch, observed.bycatch, settings.colonies))
        if observed.bycatch
        else None
    )
    covariates: dict[str, Any] = {
        name: attempt(partial(spec.read, name)) for name, spec in settings.covariates.items()
    }
    projections = {
        name: dict(spec)
        | {"effort": attempt(partial(records, spec.effort)) if spec.effort else None}
        for name, spec in settings.projections.items()
    }
    if effort is not None and (idle := set(fisheries) - set(effort["fishery"].unique())):
        problems.extend(
            f"{path}: no effort belongs to the fishery {name}. Add its effort, or remove it."
            for name in sorted(idle)
        )
    problems.check()
    with problems.gather(f"{path}: "):
        study = Study(
            cast(LifeHistory, life),
            cast(xr.DataArray, density),
            effort,
            years=cast(Years, settings.total.years),
            series=series,
            bycatch=bycatch,
            categories=settings.categories,
            covariates=covariates,
            baselines={
                n: c.baseline for n, c in settings.covariates.items() if c.baseline is not None
            },
            active={
                name: {year for first, last in own.active for year in range(first, last + 1)}
                for name, own in fisheries.items()
                if own.active
            },
            proxies={name: own.proxy for name, own in fisheries.items() if own.proxy},
            mortality_multipliers={
                name: own.mortality_multiplier for name, own in fisheries.items()
            },
            fixed=settings.fixed,
            simulated=settings.simulated,
        )
    problems.check()
    return Loaded(settings, study, projections)


def rehearse(loaded: Loaded, path: Path) -> None:
    """Find whatever would stop the fit or a projection, so that a slip costs no fit."""
    study, problems = loaded.study, Problems()
    with problems.gather(f"{path}: "):
        parameters(study, fitted_series(study))
    for name, arguments in loaded.projections.items():
        with problems.gather(f"{path}, [projections.{name}]: "):
            future(study, world(study), **arguments)
    problems.check()


def _bycatch(path: str, colonies: ColoniesSettings | None) -> pd.DataFrame:
    table = read_bycatch(path)
    if colonies is None:
        return table
    return with_multipliers(table, colonies.density.read(None), colonies.pairs, colonies.colony)
