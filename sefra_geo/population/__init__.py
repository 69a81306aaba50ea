"""What fishing has done to a colony, and what it will do: the model of Michael et al. (2017)."""

from .bridge import project
from .exposure import multiplier
from .fitted import PopulationFit, fit
from .life import LifeHistory
from .study import Study

__all__ = ["LifeHistory", "PopulationFit", "Study", "fit", "multiplier", "project"]
