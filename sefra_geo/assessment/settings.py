"""The keys of ``assessment.toml``. docs/assessment-file.md describes each."""

from __future__ import annotations

import unicodedata
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ..biology.core import PRESETS
from ..cubes import VALUES
from ..effort.positions import anchor_name
from ..effort.records import EffortFile
from ..messages import choose
from ..model.estimate import DEVICES
from ..read.dates import ORDERS
from ..read.settings import FilePath, Section, keyword, one_or_more
from ..regions.builtin import SETS
from ..results.naming import method_name
from ..units import plain_unit

FORMAT = 1


def _path_alone(value: Any) -> Any:
    return {"path": value} if isinstance(value, str) else value


def _unit(value: Any) -> Any:
    units = list(value.values()) if isinstance(value, dict) else [value]
    for unit in units:
        if not isinstance(unit, str):
            raise ValueError('give a name, such as "hooks"')
        plain_unit(unit)
    return value


class GridSettings(Section):
    resolution: float = Field(5, gt=0, le=90)


class DensitySettings(Section):
    path: FilePath
    values: Annotated[str, keyword(*VALUES)] | None = None
    variable: str | None = None
    crs: str | None = None


class BiologySettings(Section):
    preset: Annotated[str, keyword(*PRESETS)] | None = None
    species: FilePath | None = None
    priors: FilePath | None = None
    monthly: FilePath | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.preset and not (self.species and self.priors):
            raise ValueError('give preset = "edwards2023", or both `species` and `priors`')
        return self


class FisherySettings(Section):
    method: Annotated[str, AfterValidator(lambda m: method_name(unicodedata.normalize("NFKC", m)))]


class EffortSettings(Section):
    path: FilePath
    unit: Annotated[Any, AfterValidator(_unit)] = None
    fishery: str | None = None
    resolution: float | None = Field(None, gt=0, le=90)
    anchor: Annotated[str, AfterValidator(anchor_name)] | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Annotated[str, keyword(*ORDERS)] | None = None
    variable: str | None = None
    crs: str | None = None
    values: Annotated[str, keyword(*VALUES)] | None = None

    def file(self) -> EffortFile:
        return EffortFile(**dict(self))


Efforts = Annotated[list[Annotated[EffortSettings, BeforeValidator(_path_alone)]], one_or_more]


class Selection(Section):
    regions: str
    select: Annotated[list[Annotated[str, BeforeValidator(str)]], one_or_more] | None = None


class _Exposure(Section):
    effort: Efforts | None = Field(None, min_length=1)
    overlap: FilePath | None = None
    within: Selection | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.effort is None) == (self.overlap is None):
            raise ValueError("give either `effort` or `overlap`")
        if self.overlap and self.within:
            raise ValueError("ready-made overlap has no positions for `within`. Remove one of them")
        return self


class ObservedSettings(_Exposure):
    captures: Annotated[list[FilePath], one_or_more, Field(min_length=1)]


def _years(years: list[int]) -> tuple[int, int]:
    consecutive = years == list(range(years[0], years[0] + len(years))) if years else False
    if (
        not (consecutive or (len(years) == 2 and years[0] <= years[1]))
        or not 1800 <= years[0] <= years[-1] <= 2200
    ):
        raise ValueError("give the first and the last year, as in [2017, 2019]")
    return years[0], years[-1]


class TotalSettings(_Exposure):
    years: Annotated[list[int], one_or_more, AfterValidator(_years)] | None = None


def _built_in(value: Any) -> Any:
    return (
        {"set": choose(value, SETS, "the built-in set")}
        if isinstance(value, str) and "." not in value
        else _path_alone(value)
    )


class RegionSettings(Section):
    set: Annotated[str, keyword(*SETS)] | None = None
    path: FilePath | None = None
    name: str | None = None
    layer: str | None = None
    crs: str | None = None
    south: float | None = None
    north: float | None = None
    select: Annotated[list[Annotated[str, BeforeValidator(str)]], one_or_more] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.set and self.path) or not (self.set or self.path or self.is_band):
            raise ValueError("give either `path` or `set`, or a band between `south` and `north`")
        return self

    @property
    def is_band(self) -> bool:
        return self.south is not None or self.north is not None


class ModelSettings(Section):
    phi: float = Field(0.5, gt=0, le=1)
    seed: int = Field(1, ge=0)
    chains: int = Field(4, ge=1)
    draws: int = Field(1000, ge=10)
    device: Annotated[str, keyword(*DEVICES)] = "auto"


class Settings(Section):
    format: int = Field(ge=1)
    simulated: bool = False
    grid: GridSettings = GridSettings()
    density: Annotated[DensitySettings, BeforeValidator(_path_alone)] | None = None
    biology: BiologySettings
    fisheries: dict[str, FisherySettings] = Field(min_length=1)
    observed: ObservedSettings
    total: TotalSettings
    regions: dict[str, Annotated[RegionSettings, BeforeValidator(_built_in)]] = Field(
        default_factory=dict
    )
    model: ModelSettings = ModelSettings()

    @model_validator(mode="after")
    def _has_maps(self) -> Self:
        if self.density is None and (self.observed.effort or self.total.effort):
            raise ValueError("effort needs density maps. Add a [density] section with their `path`")
        return self
