"""The areas of the fisheries bodies, and CCSBT's statistical areas, from their coordinates.

Vertices are "lon,lat". An area that crosses the antimeridian has longitudes from 0 to 360.
Vertices on land only close a ring, and have no legal meaning.
"""

from typing import NamedTuple

import geopandas as gpd
from lonlat import polygonal, ring

# Lines that run over land between one ocean and the next, each from north to south.
AMERICAS = """
    -100,50 -100,25 -99,19 -95,17 -91,15.5 -87,14 -85.3,12.8 -85.2,10.8 -84,10 -82.5,8.75 -81,8.5
    -80.2,8.75 -79.6,9.25 -78.8,9.25 -77.9,8.6 -77.3,7.7 -75,5 -76,-8 -67,-18 -70,-35 -71,-50"""
SUNDA = """
    100,15 99.5,12 98.9,10.2 99.1,8.7 100.3,6.7 101.5,4 102.2,2.5 100,2.5 102,-2 105.5,-5
    105.7,-5.75 106.1,-6.2 107,-6.8 110,-7.4 113.467,-8 129,-8 129,-20"""
AFRICA = "45,36 36,31 32.4,30.3 25,0 20,-30"

TUNA = "SLL"
DEMERSAL = "BLL Trawl"


def backwards(line: str) -> str:
    return " ".join(reversed(line.split()))


class Body(NamedTuple):
    region: str
    name: str
    legal_source: str
    methods: str
    waters: str
    note: str
    vertices: str


BODIES = [
    Body(
        "CCSBT",
        "Commission for the Conservation of Southern Bluefin Tuna",
        "Convention for the Conservation of Southern Bluefin Tuna (1993)",
        TUNA,
        "all",
        "The Convention follows the fish and has no area, so 30S to 50S with statistical areas "
        "1 and 2 stands in for one.",
        """-180,-50 180,-50 180,-30 120,-30 120,-20 130,-20 130,-10 100,-10 100,-20 80,-20 80,-30
        -180,-30""",
    ),
    Body(
        "IATTC",
        "Inter-American Tropical Tuna Commission",
        "Antigua Convention (2003)",
        TUNA,
        "all",
        "The Convention gives every limit at sea: 50N, 150W and 50S.",
        f"-150,-50 -150,50 {AMERICAS}",
    ),
    Body(
        "ICCAT",
        "International Commission for the Conservation of Atlantic Tunas",
        "International Convention for the Conservation of Atlantic Tunas (1966), Article I",
        TUNA,
        "all",
        "The Convention names the Atlantic and adjacent seas without coordinates, so the limits "
        "are FAO's: 70N, 20E, 60S and the meridian of Cape Horn.",
        f"""{AMERICAS} -69.5,-52.2 -68.6,-54.6 -67.267,-54.8 -67.267,-60 20,-60
        {backwards(AFRICA)} 44,43 30,62 22,68.5 20,70 -90,70 -90,67 -100,62""",
    ),
    Body(
        "IOTC",
        "Indian Ocean Tuna Commission",
        "Agreement for the Establishment of the Indian Ocean Tuna Commission (1993), Article II",
        TUNA,
        "all",
        "FAO areas 51 and 57 are carried west to 20E along 45S, and the adjacent seas between "
        "them and the Antarctic Convergence are left out.",
        f"""20,-45 80,-45 80,-55 150,-55 150,-37.525 149.9,-37.4 140,-28 {backwards(SUNDA)}
        95,30 60,35 {AFRICA}""",
    ),
    Body(
        "WCPFC",
        "Western and Central Pacific Fisheries Commission",
        "Western and Central Pacific Fisheries Convention (2000), Article 3",
        TUNA,
        "all",
        "The Convention draws only the south and east, so the area stops at 55N, as FAO's does, "
        "and meets IOTC in the west.",
        f"141,-30 141,-55 150,-55 150,-60 230,-60 230,-4 210,-4 210,55 100,55 {SUNDA}",
    ),
    Body(
        "CCAMLR",
        "Commission for the Conservation of Antarctic Marine Living Resources",
        "Convention on the Conservation of Antarctic Marine Living Resources (1980), Article I",
        DEMERSAL,
        "all",
        "The Convention gives the whole northern limit, and national zones south of it are "
        "included.",
        """-180,-60 -50,-60 -50,-50 30,-50 30,-45 80,-45 80,-55 150,-55 150,-60 180,-60 180,-90
        -180,-90""",
    ),
    Body(
        "SIOFA",
        "Southern Indian Ocean Fisheries Agreement",
        "Southern Indian Ocean Fisheries Agreement (2006)",
        DEMERSAL,
        "high seas",
        "Indicative EEZs stand in for the waters under national jurisdiction.",
        "45,10 65,10 65,0 80,0 80,-20 122,-20 120,-30 120,-55 80,-55 80,-45 30,-45 30,-28 30,0",
    ),
    Body(
        "SPRFMO",
        "South Pacific Regional Fisheries Management Organisation",
        "Convention on the Conservation and Management of High Seas Fishery Resources in the "
        "South Pacific Ocean (2009), Article 5",
        DEMERSAL,
        "high seas",
        "Indicative EEZs stand in for the waters under national jurisdiction.",
        """120,-30 120,-55 150,-55 150,-60 292.733,-60 292.733,-54.8 289,-50 290,-35 293,-18
        284,-8 284,2 210,2 210,10 135,10 135,-20""",
    ),
    Body(
        "SEAFO",
        "South East Atlantic Fisheries Organisation",
        "Convention on the Conservation and Management of Fishery Resources in the South East "
        "Atlantic Ocean (2001), Article 4",
        DEMERSAL,
        "high seas",
        "Indicative EEZs stand in for the waters under national jurisdiction.",
        "15,-6 -10,-6 -10,0 -20,0 -20,-50 30,-50 30,-28",
    ),
]

CCSBT_AREAS = {
    "1": "100,-10 130,-10 130,-20 100,-20",
    "2": "80,-20 120,-20 120,-35 80,-35",
    "3": "120,-30 140,-30 140,-35 120,-35",
    "4": "140,-30 170,-30 170,-40 140,-40",
    "5": "170,-30 190,-30 190,-40 170,-40",
    "6": "160,-40 190,-40 190,-60 160,-60",
    "7": "120,-35 140,-35 140,-40 160,-40 160,-60 120,-60",
    "8": "60,-35 120,-35 120,-60 60,-60",
    "9": "-20,-35 60,-35 60,-60 -20,-60",
    "10": "-70,-35 -20,-35 -20,-60 -70,-60",
    "11": "-70,0 20,0 20,-20 -20,-20 -20,-35 -70,-35",
    "12": "120,0 290,0 290,-60 190,-60 190,-30 120,-30 120,-20 130,-20 130,-10 120,-10",
    "13": "20,0 120,0 120,-10 100,-10 100,-20 20,-20",
    "14": "20,-20 80,-20 80,-35 20,-35",
    "15": "-20,-20 20,-20 20,-35 -20,-35",
}


def build_rfmo(eez: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The nine bodies. The zones cover all land, so a high-seas area has none left in it."""
    national = eez.union_all()
    shapes = []
    for body in BODIES:
        shape = ring(body.vertices)
        if body.waters == "high seas":
            shape = polygonal(shape - national)
        shapes.append(shape)
    return gpd.GeoDataFrame(BODIES, geometry=shapes, crs=4326).drop(columns="vertices")


def build_ccsbt() -> gpd.GeoDataFrame:
    shapes = [ring(vertices) for vertices in CCSBT_AREAS.values()]
    return gpd.GeoDataFrame({"region": list(CCSBT_AREAS)}, geometry=shapes, crs=4326)
