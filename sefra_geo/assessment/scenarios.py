"""The ``[scenarios]`` section, and the files that it writes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import BeforeValidator, Field, StrictFloat, model_validator

from ..biology import Biology
from ..effort.footprint import Footprint
from ..export.changes import change_style
from ..export.formats import File, csv_bytes, file_names, geotiff_bytes
from ..export.styles import qgis_style
from ..messages import Problems
from ..overlaps.tables import read_overlap
from ..planning import Plan
from ..read.settings import Names, Section, keyword, one_or_more
from ..results import naming
from ..results.core import Results
from ..results.places import Places
from ..scenarios import Scenario, apply, close, mitigate, scale
from ..scenarios.core import other_places, same_species, split
from ..scenarios.ledger import Ledger
from ..scenarios.measures import Measure, OtherEffort
from .effort import Context, TotalSettings
from .regions import Selection

_OWN_KEYS = {"close": ["displace", "into"], "scale": ["factor"], "mitigate": ["factor", "interval"]}
_Area = Annotated[Selection, BeforeValidator(lambda v: {"regions": v} if isinstance(v, str) else v)]


class MeasureSettings(Section):
    action: Annotated[str, keyword(*_OWN_KEYS)]
    within: _Area | None = None
    months: Names | None = Field(default=None, min_length=1)
    fishery: Names | None = Field(default=None, min_length=1)
    method: Names | None = Field(default=None, min_length=1)
    flag: Names | None = Field(default=None, min_length=1)
    displace: Any = False
    into: _Area | None = None
    factor: StrictFloat | None = None
    interval: list[StrictFloat] | None = None

    @model_validator(mode="after")
    def _keys_suit_action(self) -> Self:
        own = _OWN_KEYS[self.action]
        for key in ("displace", "into", "factor", "interval"):
            if key in self.model_fields_set and key not in own:
                raise ValueError(f'`{key}` does not go with action = "{self.action}". Remove it')
        if "factor" in own and self.factor is None:
            raise ValueError("give a `factor`: 0.8 is a cut of 20%")
        if self.into and self.displace is False and "displace" in self.model_fields_set:
            raise ValueError("`into` displaces the effort, but `displace` is false. Remove one")
        return self

    def read(self, context: Context, place: str) -> Measure:
        keys = ["within", "months", "fishery", "method", "flag", *_OWN_KEYS[self.action]]
        options = {key: getattr(self, key) for key in keys}
        for key in options.keys() & {"within", "into"}:
            options[key] = context.pick(options[key], f"{place} {key}")
        make: Any = {"close": close, "scale": scale, "mitigate": mitigate}[self.action]
        problems = Problems()
        measure = problems.attempt(partial(make, **options), f"{context.path}, {place}: ")
        problems.check()
        assert measure
        return measure


class ScenarioSettings(Section):
    total: TotalSettings | None = None
    measures: Annotated[list[MeasureSettings], one_or_more] = Field(default_factory=list)

    @model_validator(mode="before")
    @classmethod
    def _one_measure_alone(cls, value: Any) -> Any:
        if not isinstance(value, dict) or "measures" in value:
            return value
        measure = {key: value[key] for key in value if key != "total"}
        rest = {key: value[key] for key in value if key == "total"}
        return rest | {"measures": [measure]} if measure or not rest else rest

    def read(self, context: Context, name: str, biology: Biology | None) -> list[Measure]:
        problems, place, measures = Problems(), f"[scenarios.{name}]", list[Measure]()
        with problems.gather(f"{place} total: "):
            if self.total and self.total.overlap:
                overlap = read_overlap(self.total.overlap, column="total_overlap")
                overlap = naming.with_codes(overlap, biology) if biology else overlap
                measures.append(OtherEffort(overlap))
            elif self.total:
                measures.append(OtherEffort(self.total.read(context)))
        for measure in self.measures:
            with problems.gather():
                measures.append(measure.read(context, place))
        problems.check()
        return measures


def rehearse(
    measures: list[Measure], methods: Mapping[str, str], places: Places | None, plan: Plan
) -> None:
    """Raise what applying the measures would, without a fit."""
    other, rules = split(measures)
    if isinstance(other, Footprint):
        places = other_places(places, other, methods)
        naming.check_units(plan.units, places.footprint.units)
    elif other is not None:
        places = None
        same_species(other, list(plan.biology.species.index))
        naming.check_units(plan.units, naming.units_of(other, methods))
    Ledger(rules, methods, places)


def scenario_files(
    results: Results, scenarios: Mapping[str, list[Measure]], grid: float
) -> Iterator[File]:
    tables: dict[str, dict[str, pd.DataFrame]] = {"species": {}, "total": {}, "effort": {}}
    for name, stem in file_names(scenarios, ["", "_change"]).items():
        scenario = apply(results, scenarios[name])
        tables["species"][name], tables["total"][name] = scenario.change(), scenario.total()
        if scenario.results._places:
            tables["effort"][name] = scenario.effort()
            yield from _map_files(scenario, f"scenarios/maps/{stem}", grid)
    for stem, parts in tables.items():
        if parts:
            table = pd.concat(parts, names=["scenario"]).reset_index(level="scenario")
            yield f"scenarios/{stem}.csv", csv_bytes(table)


def _map_files(scenario: Scenario, stem: str, grid: float) -> Iterator[File]:
    for name, cube, style in (
        (stem, scenario.results.deaths_map(grid), qgis_style),
        (f"{stem}_change", scenario.change_map(grid), change_style),
    ):
        yield f"{name}.tif", geotiff_bytes(cube)
        yield f"{name}.qml", style(cube)
