"""Finding the parameters that data cannot tell apart."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..grid import Floats
from ..messages import listing, warn

_INVOLVED = 0.05  # the share of a parameter's direction that must be unmeasured


def unidentified(information: Floats, names: Sequence[str], least: float) -> np.ndarray:
    """Warn of the parameters in any direction with less information than ``least``, and mark them.

    ``information`` is the curvature of minus the log-likelihood.
    """
    if not len(names):
        return np.zeros(0, bool)
    amounts, directions = np.linalg.eigh(information)
    weak = directions[:, amounts < least]
    together = np.abs(weak @ weak.T) > _INVOLVED
    involved = together.diagonal()
    group = connected_components(together & involved & involved[:, None])[1]
    groups = [np.array(names)[group == number] for number in np.unique(group[involved])]
    if alone := [members[0] for members in groups if len(members) == 1]:
        warn(f"The data say next to nothing of {listing(alone)}. Do not rely on those estimates.")
    for members in groups:
        if len(members) > 1:
            warn(
                f"The data cannot separate {listing(members)}: a change in one is made up for by "
                "the rest. Do not rely on any of them alone."
            )
    return involved
