"""Make the example's maps, effort and captures: ``python rasters/simulate.py [FOLDER]``.

This imports nothing from sefra_geo and does its own arithmetic, so that recovering the true
rates is a test of the package.
"""

import sys
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import rasterio
import scenario
from numpy.typing import NDArray
from rasterio.features import rasterize
from rasterio.transform import Affine
from scenario import Fishery, Route

Floats = NDArray[np.float64]

HERE = Path(__file__).parent
PRESETS = HERE.parent / "sefra_geo" / "biology" / "presets"
SEED = 321
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
CELL = 5  # degrees, of the density maps
TAIL = 0.01  # the share of the birds, in the emptiest cells, that each map leaves out
DOWNWIND = 8  # degrees east of its colony that a bird without a nest drifts
KM_PER_DEGREE = 111.2
RECORD = ["fishery", "year", "month", "lon", "lat"]

# Everything is drawn on the southern hemisphere's 1° cells, north up, and then summed.
LON, LAT = np.meshgrid(np.arange(-179.5, 180), np.arange(-0.5, -90, -1))


def cell_areas() -> Floats:
    """km² of each 1° cell on the WGS84 ellipsoid, by an equal-area projection."""
    project = pyproj.Transformer.from_crs(4326, 6933, always_xy=True).transform
    width, y = project(np.ones(91), np.arange(0.0, -91, -1))
    return np.broadcast_to((width[0] * -np.diff(y) / 1e6)[:, None], LON.shape)


def sea_shares() -> Floats:
    """The share of each 1° cell that is sea."""
    land = gpd.read_file(HERE.parent / "regions" / "land.fgb").geometry
    dry = rasterize(land, (900, 3600), transform=Affine(0.1, 0, -180, 0, -0.1, 0))
    return 1 - block_sums(dry.astype(float), 10) / 100


def block_sums(values: Floats, size: int) -> Floats:
    rows, columns = values.shape
    return values.reshape(rows // size, size, columns // size, size).sum(axis=(1, 3))


def distance_km(lon: float, lat: float) -> Floats:
    """From a point to each 1° cell, along the great circle."""
    x, y, y0 = np.radians(LON - lon), np.radians(LAT), np.radians(lat)
    cosine = np.sin(y) * np.sin(y0) + np.cos(y) * np.cos(y0) * np.cos(x)
    return KM_PER_DEGREE * np.degrees(np.arccos(cosine.clip(-1, 1)))


def spread(route: Route, sea: Floats) -> Floats:
    """Shares that sum to one: a Gaussian of distance from the route, times the area of sea."""
    points = [route.points[0]]
    for start, end in pairwise(route.points):
        degrees = np.abs(np.subtract(end, start)).max()
        steps = int(np.ceil(2 * degrees * KM_PER_DEGREE / route.width_km))
        points += list(np.linspace(start, end, steps + 1)[1:])
    widths = np.min([distance_km(*point) for point in points], axis=0) / route.width_km
    weight = np.exp(-(widths**2) / 2) * (widths < 4) * sea
    return weight / weight.sum()


def read_biology() -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each species, at the centre of its priors, and one for each species and month."""
    species = pd.read_csv(PRESETS / "species.csv", index_col="species")
    priors = pd.read_csv(PRESETS / "edwards2023.csv")
    priors["centre"] = priors.a.where(priors.distribution != "uniform", (priors.a + priors.b) / 2)
    species = species.join(priors.pivot(index="species", columns="parameter", values="centre"))
    monthly = pd.read_csv(PRESETS / "monthly.csv").join(species, on="species")
    adults = 2 * monthly.breeding_pairs / monthly.p_breeding
    nesting = monthly.p_breeding * monthly.p_nest
    monthly["at_sea"] = adults * (1 - nesting) * monthly.p_southern
    breeders_at_sea = monthly.breeding_season * (monthly.p_breeding - nesting)
    # The calendar has some species breeding all year, and others all on the nest at once.
    monthly["near_colony"] = (breeders_at_sea / (1 - nesting)).clip(0.05, 0.7)
    return species, monthly.set_index(["species", "month"]).sort_index()


def density_maps(monthly: pd.DataFrame, area: Floats, sea: Floats) -> dict[str, Floats]:
    """Birds per km² of the whole cell, on (month, lat, lon), as they are stored."""
    seas = {name: spread(route, sea) for name, route in scenario.SEAS.items()}
    maps = {}
    for code, colonies in pd.read_csv(HERE / "colonies.csv").groupby("species"):
        reach, wintering = scenario.HABITS[code]
        breeders, drifters = np.zeros((2, *LON.shape))
        for colony in colonies.itertuples():
            weight = colony.weight / colonies.weight.sum()
            breeders += weight * spread(Route([(colony.lon, colony.lat)], reach), sea)
            wake = [(colony.lon, colony.lat), (colony.lon + DOWNWIND, colony.lat + 2)]
            drifters += weight * spread(Route(wake, 1.3 * reach), sea)
        migrants = sum(share * seas[name] for name, share in wintering.items())
        others = migrants + (1 - sum(wintering.values())) * drifters
        layers = []
        for month, state in monthly.loc[code].iterrows():
            near = state.near_colony * (1 + 0.25 * np.cos(2 * np.pi * (month - 1) / 12))
            shares = without_tails(block_sums(near * breeders + (1 - near) * others, CELL))
            layers.append(state.at_sea * shares / block_sums(area, CELL))
        maps[code] = np.array(layers, np.float32).astype(float)
    return maps


def without_tails(shares: Floats) -> Floats:
    ranked = np.sort(shares, axis=None)
    kept = shares * (shares >= ranked[np.searchsorted(ranked.cumsum(), TAIL)])
    return kept / kept.sum()


def fishing_trips(fishery: Fishery, sea: Floats, rng: np.random.Generator) -> pd.DataFrame:
    """Trips, each in one cell and month, with the effort that an observer saw of it."""
    trips = []
    for ground in fishery.grounds:
        home = ground.fleet == scenario.HOME
        effort, count = fishery.home if home else fishery.away
        first, last = scenario.OBSERVED_YEARS if home else scenario.TOTAL_YEARS
        # Small grounds get shorter trips, so that their effort is not lumped into a few cells.
        count = round(count * (ground.share + 0.1) / 2)
        year = np.repeat(np.arange(first, last + 1), count)
        season = 1 + 0.6 * np.cos(2 * np.pi * (np.arange(1, 13) - ground.peak_month) / 12)
        cell = rng.choice(LON.size, year.size, p=spread(ground.route, sea).ravel())
        size = np.ceil(effort * ground.share / count * rng.gamma(8, 1 / 8, year.size) - 0.5)
        watched = rng.random(year.size) < (fishery.coverage if home else scenario.COVERAGE_AWAY)
        table = {
            "flag": ground.fleet,
            "year": year,
            "month": 1 + rng.choice(12, year.size, p=season / season.sum()),
            "lon": (LON.flat[cell] // fishery.cell + 0.5) * fishery.cell,
            "lat": (LAT.flat[cell] // fishery.cell + 0.5) * fishery.cell,
            "unit": fishery.unit,
            "effort": size.astype(int),
            "seen": (size * watched * (1 if home else scenario.OBSERVED_TRIP_AWAY)).astype(int),
        }
        trips.append(pd.DataFrame(table))
    return pd.concat(trips)


def summed(trips: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    totals = trips[trips.effort > 0].groupby(keys, as_index=False)
    return totals.agg(effort=("effort", "sum"), unit=("unit", "first"))


def true_psi(fishery: str, group: str) -> float:
    logit = scenario.LOGIT_PSI_BY_FISHERY[fishery] + scenario.LOGIT_PSI_BY_GROUP[group]
    return float(1 / (1 + np.exp(-logit)))


def true_rates() -> pd.DataFrame:
    rows = []
    for group, by_fishery in scenario.LOG10_CATCHABILITY.items():
        for fishery, log10 in by_fishery.items():
            rows.append(("catchability", fishery, group, 10**log10))
            rows.append(("psi", fishery, group, true_psi(fishery, group)))
    rows += [("p_net", "Trawl", group, share) for group, share in scenario.P_NET.items()]
    table = pd.DataFrame(rows, columns=["parameter", "fishery", "group", "value"])
    return table.sort_values("parameter", kind="stable")


def observed_captures(
    observed: pd.DataFrame, maps: dict[str, Floats], species: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    """Poisson captures, of mean catchability × effort × birds per km², and their fates."""
    row, column = (-observed.lat // CELL).astype(int), ((observed.lon + 180) // CELL).astype(int)
    units = observed.fishery.map({name: f.model_unit for name, f in scenario.FISHERIES.items()})
    trawl = (observed.fishery == "Trawl").to_numpy()
    found = []
    for code, density in maps.items():
        group, size = species.loc[code, ["group_2023", "cryptic_group"]]
        q = 10 ** observed.fishery.map(scenario.LOG10_CATCHABILITY[group])
        psi = observed.fishery.map({name: true_psi(name, group) for name in scenario.FISHERIES})
        birds = density[observed.month - 1, row, column]
        captures = rng.poisson(q * observed.effort / units * birds)
        warp = rng.binomial(captures, (1 - scenario.P_NET[size]) * trawl)
        alive = rng.binomial(captures - warp, psi)  # no bird survives a warp
        table = observed[RECORD].assign(
            species=code,
            captures=captures,
            alive=alive,
            dead=captures - alive,
            net=(captures - warp) * trawl,
            warp=warp,
        )
        found.append(table[captures > 0])
    return pd.concat(found).sort_values([*RECORD, "species"])


def write_map(density: Floats, path: Path) -> None:
    count, height, width = density.shape
    place = {"crs": "EPSG:4326", "transform": Affine(CELL, 0, -180, 0, -CELL, 0)}
    storage = {"dtype": "float32", "compress": "deflate", "interleave": "band"}
    with rasterio.open(path, "w", "GTiff", width, height, count, **place, **storage) as file:
        file.write(density.astype(np.float32))
        file.descriptions = MONTHS
        file.units = ["birds km-2"] * count
        file.update_tags(simulated="true")


def main(folder: Path) -> None:
    rng = np.random.default_rng(SEED)
    area, sea_share = cell_areas(), sea_shares()
    species, monthly = read_biology()
    maps = density_maps(monthly, area, area * sea_share)
    fishable = area * sea_share * (sea_share > 0.5)
    trips = pd.concat(
        fishing_trips(fishery, fishable, rng).assign(fishery=name)
        for name, fishery in scenario.FISHERIES.items()
    )
    recent = trips[trips.year.between(*scenario.TOTAL_YEARS)]
    observed = summed(trips.assign(effort=trips.seen), RECORD)
    tables = {
        "total_effort": summed(recent, ["fishery", "flag", *RECORD[1:]]),
        "observed_effort": observed,
        "captures": observed_captures(observed, maps, species, rng),
        "truth": true_rates(),
    }
    (folder / "density").mkdir(parents=True, exist_ok=True)
    for code, density in maps.items():
        write_map(density, folder / "density" / f"{code}.tif")
    for name, table in tables.items():
        table.assign(data="simulated").to_csv(
            folder / f"{name}.csv", index=False, float_format="%.6g", lineterminator="\n"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else HERE)
