"""What the example assumes: where birds winter, where fleets fish, and the true rates.

Values marked with a table are those of Edwards et al. (2023). The rest are invented to look right.
"""

from typing import NamedTuple

Point = tuple[float, float]  # lon, lat


class Route(NamedTuple):
    """A band of sea, as a line with a standard deviation across it. Longitudes may pass 180."""

    points: list[Point]
    width_km: float


SEAS = {
    "Tasman": Route([(152, -36), (153, -42), (165, -40)], 450),
    "South Australia": Route([(114, -36), (130, -36), (143, -41)], 350),
    "South Pacific": Route([(190, -42), (230, -42), (275, -42)], 650),
    "Humboldt": Route([(-76, -42), (-74, -28), (-79, -12)], 350),
    "South Chile": Route([(-77, -52), (-76, -38)], 350),
    "Ecuador": Route([(-82, -10), (-84, -2), (-92, -2)], 400),
    "Patagonia": Route([(-62, -52), (-58, -43), (-52, -36)], 450),
    "Brazil": Route([(-50, -36), (-43, -27), (-32, -31)], 450),
    "Benguela": Route([(11, -20), (15, -33), (24, -38)], 400),
    "South Atlantic": Route([(-40, -37), (-10, -36), (12, -36)], 600),
    "South Indian": Route([(35, -37), (75, -35), (108, -36)], 600),
    "Westerlies": Route([(-180, -46), (180, -46)], 800),
    "Polar Front": Route([(-180, -55), (180, -55)], 650),
}

# The standard deviation of breeders' distance from the colony in km, and the shares of the
# other birds in each sea. Those in no sea stay downwind of their colony.
HABITS: dict[str, tuple[float, dict[str, float]]] = {
    "DIW": (900, {"Tasman": 0.55, "South Australia": 0.1}),
    "DQS": (900, {"South Pacific": 0.4, "South Chile": 0.15, "Tasman": 0.1}),
    "DIX": (1100, {"Westerlies": 0.5, "South Indian": 0.15, "Tasman": 0.05}),
    "DBN": (1000, {"South Atlantic": 0.5, "Benguela": 0.1, "South Indian": 0.1}),
    "DAM": (900, {"South Indian": 0.6}),
    "DIP": (600, {"Patagonia": 0.3, "South Chile": 0.2, "Westerlies": 0.2}),
    "DIQ": (500, {"Patagonia": 0.35, "South Chile": 0.25, "Westerlies": 0.15}),
    "DCR": (900, {"Benguela": 0.25, "Brazil": 0.2, "South Atlantic": 0.3}),
    "TQH": (900, {"South Australia": 0.35, "South Indian": 0.35, "Tasman": 0.05}),
    "DIM": (500, {"Patagonia": 0.35, "Benguela": 0.1, "Humboldt": 0.1, "Westerlies": 0.1}),
    "TQW": (700, {"Tasman": 0.35, "South Australia": 0.25}),
    "DCU": (250, {"South Australia": 0.55, "Benguela": 0.05}),
    "TWD": (500, {"Tasman": 0.3, "South Australia": 0.2, "Benguela": 0.15}),
    "DKS": (500, {"Humboldt": 0.7}),
    "DER": (400, {"Humboldt": 0.75}),
    "DIC": (1000, {"Polar Front": 0.4, "Westerlies": 0.35}),
    "DIB": (400, {"Humboldt": 0.6, "Tasman": 0.15}),
    "DNB": (450, {"Humboldt": 0.7}),
    "PHU": (1100, {"South Atlantic": 0.35, "South Indian": 0.35}),
    "PHE": (1100, {"Polar Front": 0.7}),
    "MAI": (700, {"Polar Front": 0.4, "Westerlies": 0.2, "Patagonia": 0.05}),
    "MAH": (600, {"Westerlies": 0.5, "South Chile": 0.05}),
    "PCI": (1200, {"South Pacific": 0.4, "Westerlies": 0.4}),
    "PRK": (500, {"Ecuador": 0.8}),
    "PCW": (350, {"South Chile": 0.6, "Humboldt": 0.15}),
    "PRO": (1000, {"Patagonia": 0.15, "Benguela": 0.05, "Humboldt": 0.15, "Westerlies": 0.3}),
    "PCN": (1000, {"Brazil": 0.35, "South Atlantic": 0.45}),
}


class Ground(NamedTuple):
    fleet: str
    share: float  # of the home fleet's effort, or of all the other fleets'
    peak_month: int
    route: Route


class Fishery(NamedTuple):
    unit: str
    model_unit: int  # how many of `unit` make the model's unit of effort
    cell: int  # degrees
    home: tuple[int, int]  # the home fleet's effort a year (Tables 6-8, rounded), and its trips
    away: tuple[int, int]  # the same for the rest of the hemisphere
    coverage: float  # the share of the home fleet's trips that carry an observer
    grounds: list[Ground]


HOME = "Fleet A"  # fishes round New Zealand
FISHERIES = {
    "SLL": Fishery(
        unit="hooks",
        model_unit=1000,
        cell=5,
        home=(2_200_000, 250),
        away=(788_000_000, 1700),
        coverage=0.25,
        grounds=[
            Ground(HOME, 0.6, 6, Route([(174, -33), (178, -37), (178, -41)], 170)),
            Ground(HOME, 0.4, 5, Route([(169, -42), (166, -46)], 170)),
            Ground("Fleet B", 0.42, 9, Route([(155, -10), (185, -14), (245, -9)], 650)),
            Ground("Fleet B", 0.05, 6, Route([(156, -30), (185, -27), (225, -30)], 400)),
            Ground("Fleet C", 0.19, 1, Route([(45, -10), (75, -10), (110, -14)], 600)),
            Ground("Fleet C", 0.09, 6, Route([(35, -30), (70, -33), (100, -33)], 400)),
            Ground("Fleet D", 0.12, 2, Route([(-30, -8), (5, -10)], 600)),
            Ground("Fleet D", 0.05, 7, Route([(-48, -31), (-20, -29), (10, -31)], 400)),
            Ground("Fleet E", 0.015, 5, Route([(0, -41), (35, -40)], 250)),
            Ground("Fleet E", 0.005, 6, Route([(153, -34), (152, -43)], 250)),
            Ground("Fleet F", 0.06, 12, Route([(-82, -10), (-86, -24)], 450)),
        ],
    ),
    "BLL": Fishery(
        unit="hooks",
        model_unit=1000,
        cell=1,
        home=(42_000_000, 500),
        away=(71_000_000, 500),
        coverage=0.1,
        grounds=[
            Ground(HOME, 0.4, 9, Route([(174, -43.5), (183, -43.5)], 60)),
            Ground(HOME, 0.3, 12, Route([(174, -35), (177, -37.3), (178.5, -39.5)], 45)),
            Ground(HOME, 0.1, 8, Route([(171, -41.5), (166, -46.5)], 45)),
            Ground(HOME, 0.2, 3, Route([(170, -51), (179, -48)], 60)),
            Ground("Fleet F", 0.25, 10, Route([(-75, -42), (-76, -52), (-68, -57)], 50)),
            Ground("Fleet G", 0.1, 4, Route([(-58, -54), (-55, -50)], 50)),
            Ground("Fleet G", 0.1, 6, Route([(-42, -53.5), (-35, -55)], 50)),
            Ground("Fleet H", 0.2, 7, Route([(13, -24), (17, -34), (23, -35.5)], 50)),
            Ground("Fleet I", 0.25, 5, Route([(67, -47), (74, -53)], 70)),
            Ground("Fleet I", 0.1, 1, Route([(176, -71), (184, -75)], 60)),
        ],
    ),
    "Trawl": Fishery(
        unit="tows",
        model_unit=1,
        cell=1,
        home=(74_000, 800),
        away=(1_437_000, 1300),
        coverage=0.15,
        grounds=[
            Ground(HOME, 0.3, 12, Route([(173, -44), (183, -43.5)], 60)),
            Ground(HOME, 0.2, 8, Route([(170, -42.5), (172, -40.5), (175, -41.7)], 45)),
            Ground(HOME, 0.25, 3, Route([(171, -46), (167, -48.5), (167, -51)], 55)),
            Ground(HOME, 0.25, 1, Route([(173, -34.5), (177, -37.3), (177.5, -40)], 45)),
            Ground("Fleet G", 0.13, 4, Route([(-56, -37), (-61, -45), (-62, -51)], 80)),
            Ground("Fleet D", 0.22, 7, Route([(-42, -23.5), (-47, -26), (-52, -33)], 45)),
            Ground("Fleet F", 0.04, 9, Route([(-72, -32), (-75, -44)], 45)),
            Ground("Fleet H", 0.07, 6, Route([(12, -19), (17, -34), (25, -35)], 50)),
            Ground("Fleet H", 0.1, 4, Route([(35.5, -20), (40, -16.5)], 45)),
            Ground("Fleet J", 0.03, 2, Route([(140, -38.5), (149, -39), (151.5, -34)], 45)),
            Ground("Fleet J", 0.16, 5, Route([(153, -25), (147, -18.5)], 45)),
            Ground("Fleet C", 0.25, 10, Route([(108, -5), (117, -5.5)], 60)),
        ],
    ),
}
TOTAL_YEARS = (2017, 2019)
OBSERVED_YEARS = (2006, 2020)
COVERAGE_AWAY = 0.005  # of the other fleets' trips, in the years of total effort
OBSERVED_TRIP_AWAY = 0.05  # the part of such a trip that the observer sees

# Table 15, per thousand hooks or per tow
LOG10_CATCHABILITY = {
    "Wandering albatross": {"SLL": 0.54, "BLL": -1.96, "Trawl": -2.08},
    "Royal albatross": {"SLL": -0.25, "BLL": -1.57, "Trawl": -1.47},
    "Small albatross": {"SLL": -0.38, "BLL": -1.86, "Trawl": -1.14},
    "Sooty albatross": {"SLL": -0.12, "BLL": -1.42, "Trawl": -1.0},
    "Large petrel": {"SLL": -0.11, "BLL": -1.39, "Trawl": -1.16},
    "Medium petrel": {"SLL": 0.26, "BLL": -0.53, "Trawl": -0.34},
}
# Table 4: the share of trawl captures that are in the net, and not on the warps
P_NET = {"Large seabirds": 0.7, "Medium seabirds": 0.99}
# The logit of Ψ, the chance that a hooked or netted bird is alive, is the sum of these two.
LOGIT_PSI_BY_FISHERY = {"SLL": -0.9, "BLL": -1.3, "Trawl": 0.0}
LOGIT_PSI_BY_GROUP = {
    "Wandering albatross": 0.1,
    "Royal albatross": 0.9,
    "Small albatross": -0.2,
    "Sooty albatross": -0.2,
    "Large petrel": 0.0,
    "Medium petrel": -0.6,
}
