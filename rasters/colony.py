"""Make the example of the population model: ``python rasters/colony.py [FOLDER]``.

The colony, its fleets and its counts are invented. This imports nothing from sefra_geo, and follows
the birds one month, sex and age at a time, so that it is also a second opinion on the model.
"""

import sys
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from simulate import CELL, Floats, block_sums, cell_areas, distance_km, write_map

SEED = 579
YEARS = range(1960, 2020)
SEXES = ("female", "male")
ADULTS = ("breeding", "failed", "nonbreeding_failed", "nonbreeding_successful")
Birds = dict[tuple[str, str, int], float]  # by category, sex and age


@dataclass(frozen=True)
class Life:
    pairs: float = 5000
    survival: float = 0.95
    success: float = 0.6
    juvenile_compensation: float = 2
    chick_compensation: float = 0.5
    season: int = 7
    return_failed: float = 0.75
    return_successful: float = 0.85
    return_nonbreeding: float | None = None
    juvenile_years: int = 5
    has_bred: tuple[float, ...] = (0, 0, 0, 0, 0, 0, 0.1, 0.3, 0.55, 0.75, 0.9, 1)
    juvenile_mortality: float = np.nan  # these two are found by `settled`
    birds: float = np.nan


def one_month(
    life: Life, birds: Birds, caught: dict, chick: float, juvenile: float
) -> tuple[Birds, dict]:
    """The birds a month later, and those alive at mid-month. ``caught`` is by category and sex."""
    adult, after, exposed = -np.log(life.survival), defaultdict(float), defaultdict(float)
    for (category, sex, age), number in birds.items():
        is_young = category not in ADULTS and age < life.juvenile_years
        half = np.exp(-(juvenile if is_young else adult) / 24)
        exposed[category, sex] += number * half
        alive = number * half * (1 - caught[category, sex]) * half
        if category == "breeding":
            mate = np.exp(-adult / 12) * (1 - caught[category, SEXES[sex == SEXES[0]]])
            lasts = mate * np.exp(-chick / 12)
            after["failed", sex, age] += alive * (1 - lasts)
            alive *= lasts
        after[category, sex, age] += alive
    return after, exposed


def count(birds: Birds, *categories: str, sex: str = "", age: int | None = None) -> float:
    return sum(
        number
        for (category, own, years), number in birds.items()
        if category in categories and sex in ("", own) and age in (None, years)
    )


def one_year(life: Life, birds: Birds, caught: list[dict], climate: float) -> tuple[Birds, dict]:
    """The birds at the start of the next year, and a record of this one."""
    adult, part = -np.log(life.survival), life.season / 12
    breeders = {sex: count(birds, "breeding", sex=sex) for sex in SEXES}
    pairs, total = min(breeders.values()), sum(birds.values())
    usual = -np.log(life.success) / part - 2 * adult
    chick = climate * adult * (usual / adult) ** ((pairs / life.pairs) ** life.chick_compensation)
    crowding = (total / life.birds) ** life.juvenile_compensation
    juvenile = adult + (life.juvenile_mortality - adult) * crowding

    resting = {key: number for key, number in birds.items() if key[0] in ADULTS[2:]}
    birds = defaultdict(float, birds)
    for category, sex, age in [key for key in birds if key[0] == "breeding"]:
        unmated = birds[category, sex, age] * (1 - pairs / breeders[sex])
        birds[category, sex, age] -= unmated
        birds["nonbreeding_failed", sex, age] += unmated
    record = {"pairs": pairs, "exposed": [], "start": dict(birds)}
    for month in range(12):
        birds, exposed = one_month(life, birds, caught[month], chick, juvenile)
        resting, _ = one_month(life, resting, caught[month], chick, juvenile)
        record["exposed"].append(exposed)
        if month + 1 == life.season:
            record["chicks"] = count(birds, "breeding", sex="female")
            for category, sex, age in [key for key in birds if key[0] in ADULTS[:2]]:
                rests = ADULTS[3] if category == "breeding" else ADULTS[2]
                birds[rests, sex, age] += birds.pop((category, sex, age))
            birds |= {("juvenile", sex, 0): record["chicks"] / 2 for sex in SEXES}
            record["at_fledging"] = dict(birds)
    record["end"] = dict(birds)

    older = defaultdict(float)
    for (category, sex, age), number in birds.items():
        if category in ADULTS:
            breeds = life.return_failed if category == ADULTS[2] else life.return_successful
            if life.return_nonbreeding is not None and number:
                rested = resting[category, sex, age] / number
                breeds += (life.return_nonbreeding - breeds) * rested
        else:
            breeds = (life.has_bred[age + 1] - life.has_bred[age]) / (1 - life.has_bred[age])
            category = "juvenile" if age == 0 else "immature"
        age = min(age + 1, len(life.has_bred))
        older["breeding", sex, age] += number * breeds
        if breeds < 1:
            older[category, sex, age] += number * (1 - breeds)
    return older, record


def settled(life: Life) -> tuple[Life, Birds]:
    """The unfished population, found by running on while the young's mortality is corrected."""
    plain = replace(life, juvenile_compensation=0, chick_compensation=0, birds=1)
    birds: Birds = {("breeding", sex, 10): life.pairs for sex in SEXES}
    unfished, mortality = [defaultdict(float)] * 12, 0.1
    for _ in range(30):
        for _ in range(40):
            before = sum(birds.values())
            birds, _ = one_year(replace(plain, juvenile_mortality=mortality), birds, unfished, 1)
        mortality += np.log(sum(birds.values()) / before) * 20 / life.juvenile_years
    scale = life.pairs / count(birds, "breeding", sex="male")
    birds = {key: number * scale for key, number in birds.items()}
    return replace(life, juvenile_mortality=mortality, birds=sum(birds.values())), birds


def history(life: Life, caught: list[list[dict]], climate: Floats) -> list[dict]:
    """A record of each year. ``climate`` multiplies the chicks' mortality."""
    life, birds = settled(life)
    records = []
    for year, factor in zip(caught, climate, strict=True):
        birds, record = one_year(life, birds, year, factor)
        records.append(record)
    return records


FIRST_MONTH = 10
P_NEST = (0.2, 0.05, 0.05, 0.05, 0, 0, 0, 0, 0, 0.5, 0.5, 0.5)
SLOPE = 0.4  # on the logarithm of chick mortality, per °C
HOME, WINTER, NURSERY = (72, -48), (112, -40), (97, -37)
MAPS = {  # where each kind of bird is in summer and in winter, and how far it spreads, in km
    "breeding": (HOME, HOME, 450),
    "adult_female": ((74, -44), WINTER, 900),
    "adult_male": ((72, -49), WINTER, 900),
    "young": (NURSERY, NURSERY, 1100),
}
FLEETS = {  # catchability, deaths per capture, unit, cells, and effort a year at some years
    "pelagic": (
        4.0,
        2,
        "hooks",
        [(92.5, -37.5), (112.5, -42.5)],
        {1960: 0, 1975: 14e6, 1990: 18e6, 2020: 8e6},
    ),
    "demersal": (
        2.0,
        1,
        "hooks",
        [(67.5, -47.5), (72.5, -52.5)],
        {1991: 2e6, 2000: 12e6, 2020: 10e6},
    ),
    "illegal": (
        9.0,
        1,
        "hooks",
        [(72.5, -47.5), (77.5, -52.5)],
        {1995: 4e6, 1998: 24e6, 2004: 2e6},
    ),
    "trawl": (3.0, 1, "tows", [(72.5, -47.5), (117.5, -37.5)], {1975: 2e3, 1985: 9e3, 2020: 3e3}),
}
REPORTS = {
    "pelagic": (1988, 1994, 2003, 2012),
    "demersal": (1996, 2002, 2010),
    "trawl": (1998, 2008, 2015),
}
SHARE_OF_SPECIES = 0.25  # of the birds caught in the reports' boxes, those of this colony


def make_maps() -> dict[str, Floats]:
    """The share of the birds per km², on (month, row, column) of the southern 5° cells."""
    area, maps = cell_areas(), {}
    for name, (summer, winter, spread) in MAPS.items():
        months = []
        for month in range(1, 13):
            near = np.exp(
                -((distance_km(*winter if 5 <= month <= 9 else summer) / spread) ** 2) / 2
            )
            birds = block_sums(area * near * (near > 1e-3), CELL)
            months.append(birds / birds.sum() / block_sums(area, CELL))
        maps[name] = np.array(months)
    return maps


def make_effort(rng: np.random.Generator) -> pd.DataFrame:
    rows = []
    for fishery, (_, _, unit, cells, sizes) in FLEETS.items():
        for year in range(min(sizes), max(sizes) + 1):
            size = np.interp(year, list(sizes), list(sizes.values())) * rng.lognormal(0, 0.2)
            shares = rng.dirichlet(np.full(4 * len(cells), 6)).reshape(4, -1)
            rows += [
                (fishery, year, quarter + 1, *cells[cell], round(size * share), unit)
                for (quarter, cell), share in np.ndenumerate(shares)
            ]
    return pd.DataFrame(
        rows, columns=["fishery", "year", "quarter", "lon", "lat", "effort", "unit"]
    )


def captures(effort: pd.DataFrame, maps: dict[str, Floats]) -> dict[str, dict]:
    """The share of birds seen caught: by fishery, calendar year and month, and kind of bird."""
    found: dict[str, dict] = {name: defaultdict(lambda: defaultdict(float)) for name in FLEETS}
    for row in effort.itertuples():
        cell = int(-row.lat // CELL), int((row.lon + 180) // CELL)
        rate = FLEETS[row.fishery][0] * row.effort / 3 / (1000 if row.unit == "hooks" else 1)
        for month in range(3 * row.quarter - 3, 3 * row.quarter):
            for sex in SEXES:
                kinds = dict.fromkeys(ADULTS, f"adult_{sex}") | {"breeding": "breeding"}
                for category, name in (kinds | {"juvenile": "young", "immature": "young"}).items():
                    at_sea = 1 - P_NEST[month] * (category == "breeding")
                    share = rate * maps[name][month][cell] * at_sea
                    found[row.fishery][row.year, month][category, sex] += share
    return found


def months_of(year: int) -> list[tuple[int, int]]:
    return [divmod(12 * year + FIRST_MONTH - 1 + month, 12) for month in range(12)]


def make_series(records: dict[int, dict], rng: np.random.Generator) -> pd.DataFrame:
    rows = []
    for year, record in records.items():
        if year >= 1978 and year not in (1987, 1988, 2001):
            rows.append(("breeding_pairs", year, round(rng.normal(record["pairs"], 100))))
        if year >= 1984:
            rows.append(("chicks_fledged", year, round(rng.normal(record["chicks"], 100))))
            lived = count(record["end"], *ADULTS) / count(record["start"], *ADULTS)
            rows.append(("adult_survival", year, rng.binomial(100, lived) / 100))
        if 1980 <= year <= 2008:
            grown = count(records[year + 4]["end"], "immature", age=4)
            lived = grown / count(record["end"], "juvenile", age=0)
            rows.append(("juvenile_survival", year, rng.binomial(100, lived) / 100))
    return pd.DataFrame(sorted(rows), columns=["quantity", "year", "value"])


def make_bycatch(
    records: dict[int, dict], effort: pd.DataFrame, seen: dict[str, dict], rng: np.random.Generator
) -> pd.DataFrame:
    """Each report is of a calendar year, in a box that holds all of a fleet's fishing."""
    exposed = {
        when: birds
        for year, record in records.items()
        for when, birds in zip(months_of(year), record["exposed"], strict=True)
    }
    rows = []
    for fishery, years in REPORTS.items():
        for year in years:
            birds = sum(
                share * exposed[year, month][kind]
                for month in range(12)
                for kind, share in seen[fishery][year, month].items()
            )
            fished = effort["effort"][
                (effort["fishery"] == fishery) & (effort["year"] == year)
            ].sum()
            rate = 1000 * birds / fished / SHARE_OF_SPECIES * rng.lognormal(0, 0.3)
            rows.append(
                (fishery, year, 1, year, 12, 60, -55, 125, -30, rate, SHARE_OF_SPECIES, 0.3)
            )
    period = ["first_year", "first_month", "last_year", "last_month"]
    rest = ["west", "south", "east", "north", "birds_per_1000", "population_multiplier", "log_sd"]
    return pd.DataFrame(rows, columns=["fishery", *period, *rest])


def main(folder: Path) -> None:
    rng, life, maps = np.random.default_rng(SEED), Life(), make_maps()
    effort = make_effort(rng)
    warming = (np.linspace(0, 0.8, len(YEARS)) ** 2 + rng.normal(0, 0.3, len(YEARS))).round(2)
    seen, killed = captures(effort, maps), defaultdict(lambda: defaultdict(float))
    for fishery, months in seen.items():
        for when, shares in months.items():
            for kind, share in shares.items():
                killed[when][kind] += share * FLEETS[fishery][1]
    caught = [[killed[when] for when in months_of(year)] for year in YEARS]
    records = dict(zip(YEARS, history(life, caught, np.exp(SLOPE * warming)), strict=True))
    truth = {
        "unfished_pairs": life.pairs,
        "adult_survival": life.survival,
        "breeding_success": life.success,
        "juvenile_compensation": life.juvenile_compensation,
        "chick_compensation": life.chick_compensation,
        **{f"catchability.{name}": fleet[0] for name, fleet in FLEETS.items()},
        "slope.warming": SLOPE,
    }
    tables = {
        "effort": effort,
        "climate": pd.DataFrame({"year": YEARS, "warming": warming}),
        "series": make_series(records, rng),
        "bycatch": make_bycatch(records, effort, seen, rng),
        "truth": pd.DataFrame(truth.items(), columns=["parameter", "value"]),
        "true_pairs": pd.DataFrame(
            {"year": YEARS, "pairs": [r["pairs"] for r in records.values()]}
        ),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, density in maps.items():
        write_map(density, folder / f"{name}.tif")
    for name, table in tables.items():
        table.assign(data="simulated").to_csv(
            folder / f"{name}.csv", index=False, float_format="%.8g", lineterminator="\n"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "population")
