"""Checking a fit, ranking structures, and finding what makes risk uncertain."""

from .ranking import loo
from .replication import predictive
from .runs import compare
from .variance import drivers

__all__ = ["compare", "drivers", "loo", "predictive"]
