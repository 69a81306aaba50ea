"""The ``[fisheries]`` and ``[total]`` sections, and entries that name effort files."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import AfterValidator, Field, model_validator

from ..cubes import VALUES
from ..effort.files import each_file, read_file
from ..effort.footprint import Footprint
from ..effort.positions import anchor_name
from ..effort.records import EffortFile, join_records
from ..messages import Problems
from ..read.dates import ORDERS
from ..read.settings import FilePath, Section, keyword, one_or_more, path_alone
from ..results.naming import method_name
from ..units import plain_unit
from .regions import Selection, Sets


def _unit(value: Any) -> Any:
    for unit in value.values() if isinstance(value, dict) else [value]:
        if not isinstance(unit, str):
            raise ValueError('give a name, such as "hooks"')
        plain_unit(unit)
    return value


def _years(years: list[int]) -> tuple[int, int]:
    run = len(years) <= 2 or years == list(range(years[0], years[0] + len(years)))
    if not (years and run and 1800 <= years[0] <= years[-1] <= 2200):
        raise ValueError("give the first and the last year, as in [2017, 2019]")
    return years[0], years[-1]


class FisherySettings(Section):
    method: Annotated[str, AfterValidator(lambda m: method_name(unicodedata.normalize("NFKC", m)))]
    proxy: str | None = None  # the fishery whose catchability it borrows


@dataclass(frozen=True)
class Context:
    """What a section needs to know of the rest of the file."""

    path: Path
    fisheries: Mapping[str, FisherySettings]
    regions: Sets


class EffortSettings(Section):
    path: FilePath
    unit: Annotated[Any, AfterValidator(_unit)] = None
    fishery: str | None = None
    resolution: float | None = Field(default=None, gt=0, le=90)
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


def read_entries(entries: Sequence[EffortSettings], context: Context) -> pd.DataFrame:
    """The records of some entries, each in one of the assessment's fisheries."""
    problems, parts = Problems(), []
    for entry in entries:
        for file in problems.attempt(partial(each_file, entry.file())) or []:
            parts.append(problems.attempt(partial(read_file, file, list(context.fisheries))))
    problems.check()
    return join_records(parts)


class Exposure(Section):
    """What ``[observed]`` and ``[total]`` share: effort, or else ready-made overlap."""

    effort: Annotated[list[Annotated[EffortSettings, path_alone]], one_or_more] | None = Field(
        default=None, min_length=1
    )
    overlap: FilePath | None = None
    within: Selection | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.effort is None) == (self.overlap is None):
            raise ValueError("give either `effort` or `overlap`")
        if self.overlap and self.within:
            raise ValueError("ready-made overlap has no positions for `within`. Remove one of them")
        return self


class TotalSettings(Exposure):
    years: Annotated[list[int], one_or_more, AfterValidator(_years)] | None = None

    def read(self, context: Context) -> Footprint:
        """Mean annual effort."""
        problems, place = Problems(), f"{context.path}, [total]: "
        area = self.within and problems.attempt(partial(self.within.pick, context.regions), place)
        records = problems.attempt(partial(read_entries, self.effort or [], context))
        if records is not None:
            with problems.gather(place):
                total = Footprint.annual(records, self.years)  # type: ignore[arg-type]
        problems.check()
        return total.scaled(area.union()._shares(total.boxes).toarray()[:, 0]) if area else total
