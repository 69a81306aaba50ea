"""The ``[density]`` section."""

from __future__ import annotations

from typing import Annotated

import xarray as xr

from ..biology import Biology
from ..cubes import VALUES
from ..density.files import read_density
from ..read.settings import FilePath, Section, keyword
from ..results.naming import with_codes

_IN_MEMORY = 2**27  # bytes of density that are read once and kept


class DensitySettings(Section):
    path: FilePath
    values: Annotated[str, keyword(*VALUES)] | None = None
    variable: str | None = None
    crs: str | None = None

    def read(self, biology: Biology | None) -> xr.DataArray:
        """The maps, under their species' codes unless the biology could not be read."""
        density = read_density(**dict(self))
        density = with_codes(density, biology) if biology else density
        return density.persist() if density.nbytes <= _IN_MEMORY else density
