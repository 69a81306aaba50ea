"""A QGIS style for a map of changes, which have either sign."""

from __future__ import annotations

from xml.etree.ElementTree import Element, fromstring, indent, tostring

import xarray as xr

from .styles import qgis_style

# Pale to dark: ColorBrewer's Blues, by Cynthia Brewer.
_FEWER = ("#f7fbff", "#deebf7", "#c6dbef", "#9ecae1", "#6baed6", "#4292c6", "#2171b5", "#084594")
_BELOW_ZERO = 1e-30


def change_style(cube: xr.DataArray) -> bytes:
    """The usual classes for more deaths, and their mirror in blue for fewer."""
    root = fromstring(qgis_style(abs(cube).assign_attrs(cube.attrs)))
    (renderer,), (ramp,) = root.iter("rasterrenderer"), root.iter("colorrampshader")
    renderer.set("classificationMin", f"-{renderer.attrib['classificationMax']}")
    low = _BELOW_ZERO
    for more, colour in zip(ramp[1:], _FEWER, strict=True):
        label = more.attrib["label"]
        more.set("label", f"More: {label}")
        fewer = {"value": repr(-low), "label": f"Fewer: {label}", "color": colour}
        ramp.insert(0, Element("item", more.attrib | fewer))
        low = float(more.attrib["value"])
    indent(root)
    return b"<!DOCTYPE qgis>\n" + tostring(root) + b"\n"
