"""Matching the fisheries and species of capture records to those being assessed."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from ..biology import Biology
from ..biology.taxa import identify
from ..effort.records import fishery_name
from ..messages import Problems, listing, suggest, warn


def name_captures(
    captures: pd.DataFrame, fisheries: Sequence[str], species: Sequence[str], biology: Biology
) -> pd.DataFrame:
    """Captures under the assessment's own names, without those of taxa that are not assessed."""
    problems, names, codes = Problems(), {}, {}
    for row in captures.drop_duplicates("fishery").itertuples():
        with problems.gather(f"{row.place}: "):
            names[row.fishery] = fishery_name(row.fishery, fisheries)
    for row in captures.drop_duplicates("species").itertuples():
        if found := identify(row.species, biology):
            codes[row.species] = found[1] if found[0] == "species" and found[1] in species else None
        else:
            known = [*biology.species.index, *biology.species["common_name"]]
            problems.append(
                f"{row.place}: the species {row.species!r} is not recognised. "
                f"{suggest(row.species, known)} If it is a real taxon that is not being assessed, "
                "add it to the species table, or remove the row."
            )
    problems.check()
    code = captures["species"].map(codes)
    aside = captures[code.isna()].groupby("species")["captures"].sum().sort_values(ascending=False)
    if aside.sum():
        counts = listing(f"{name} {count:,.0f}" for name, count in aside.items() if count)
        warn(f"{aside.sum():,.0f} captures of taxa that are not assessed were set aside: {counts}.")
    return captures.assign(fishery=captures["fishery"].map(names), species=code)[code.notna()]
