"""Recognising the names that observers record birds under."""

from __future__ import annotations

import functools
import re

from ..read.files import name_key
from .core import Biology, _shipped

_UNIDENTIFIED = re.compile(r"\b(spp?\.?|nei|unidentified|unid\.?|unknown|species)(?=\W|$)", re.I)


def taxon_key(name: str) -> str:
    """A name without the words that only say the species is unknown.

    >>> taxon_key("Albatrosses nei") == taxon_key("Albatross (unidentified)")
    True
    """
    return re.sub(r"(?<=ss)es$|(?<=[^s])s$", "", name_key(_UNIDENTIFIED.sub("", name)))


@functools.cache
def higher_codes() -> dict[str, list[str]]:
    """Codes above species level, and the species that each contains."""
    table = _shipped("capture_codes")
    return dict(zip(table["code"], table["members"].str.split(), strict=True))


@functools.cache
def _higher_names() -> dict[str, str]:
    table = _shipped("capture_codes")
    return {
        key: row.code
        for row in table.itertuples()
        for key in (name_key(row.code), taxon_key(row.name), taxon_key(row.scientific_name))
        if key
    } | {"bird": "BLZ", "seabird": "BLZ", "petrel": "PRX"}


@functools.cache
def _other_names() -> frozenset[str]:
    names = [*_shipped("other_taxa").to_numpy().ravel()]
    names += [
        *_shipped("species")[["species", "common_name", "scientific_name"]].to_numpy().ravel()
    ]
    return frozenset(key for name in names if name for key in (name_key(name), taxon_key(name)))


def identify(name: str, biology: Biology) -> tuple[str, str] | None:
    """``("species", code)``, ``("higher", code)`` or ``("other", name)``; None if unrecognised."""
    if code := biology._code(name):
        return "species", code
    if code := _higher_names().get(name_key(name)) or _higher_names().get(taxon_key(name)):
        return "higher", code
    turtle = re.search(r"\b(turtle|dolphin|whale|seal|sea lion|shark)s?\b", name, re.IGNORECASE)
    if turtle or {name_key(name), taxon_key(name)} & _other_names():
        return "other", name
    return None
