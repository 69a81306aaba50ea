"""The ``[observed]`` section."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Annotated

import pandas as pd
from pydantic import Field

from ..biology import Biology
from ..messages import Problems
from ..observer.captures import read_captures
from ..observer.core import Observations, pair_up
from ..observer.naming import name_captures
from ..read.settings import FilePath, one_or_more
from .effort import Context, Exposure, read_entries


class ObservedSettings(Exposure):
    captures: Annotated[list[FilePath], one_or_more, Field(min_length=1)]

    def read_captures(
        self, context: Context, species: Sequence[str], biology: Biology | None
    ) -> pd.DataFrame:
        """Captures of the assessed species; as they are, if the biology could not be read."""
        captures = read_captures(self.captures)
        if biology is None:
            return captures
        return name_captures(captures, list(context.fisheries), species, biology)

    def read(
        self, context: Context, species: Sequence[str], biology: Biology | None
    ) -> Observations:
        problems, place = Problems(), f"{context.path}, [observed] within: "
        area = self.within and problems.attempt(partial(self.within.pick, context.regions), place)
        effort = problems.attempt(partial(read_entries, self.effort or [], context))
        captures = problems.attempt(partial(self.read_captures, context, species, biology))
        problems.check()
        observed = pair_up(effort, captures, [entry.anchor for entry in self.effort or []])
        with problems.gather(place):
            observed = observed.within(area) if area else observed
        problems.check()
        return observed
