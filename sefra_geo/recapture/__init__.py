"""Survival and return rates from sightings of marked birds: multi-event capture-recapture."""

from .fitted import RecaptureFit, fit

__all__ = ["RecaptureFit", "fit"]
