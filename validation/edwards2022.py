"""Table 5 of Edwards et al. (2022): growth rates and thresholds, from the priors alone."""

from __future__ import annotations

import pandas as pd

import sefra_geo as sg

from .common import beside, from_table, published


def compare() -> pd.DataFrame:
    ours = sg.pst(sg.Biology.preset("edwards2022"), phi=1).set_index("species")
    names = {"r_max": "r_max", "adults": "adults", "pst_phi_1": "pst"}
    return beside(
        published("edwards2022/table5_pst"),
        {theirs: from_table(ours, name) for theirs, name in names.items()},
    )
