"""The OME-XML that tells other programs an image's axes, pixel sizes and origin."""

import math
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from ..model.axes import Axis
from ..model.grid import Grid
from ..model.units import NM
from ..model.version import __version__
from . import markup
from .files import one_line
from .formats import IMAGE_NAMESPACE

PIXEL_TYPES = {
    **{name: name for name in ("int8", "int16", "int32", "uint8", "uint16", "uint32")},
    "float32": "float",
    "float64": "double",
    "complex64": "complex",
    "complex128": "double-complex",
}

_SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_INSTANCE = "http://www.w3.org/2001/XMLSchema-instance"
# OME's default unit, so programs that overlook the unit still get the size right.
_MICROMETRE = "µm"


def describe(
    shape: tuple[int, ...],
    dtype: np.dtype,
    grid: Grid,
    channels: Axis | None,
    name: str,
    record: str,
) -> str:
    """Return ASCII XML for a ``(T, C, Z, Y, X)`` stack, with ``record`` as an annotation."""
    root = Element(
        "OME",
        {
            "xmlns": _SCHEMA,
            "xmlns:xsi": _INSTANCE,
            "xsi:schemaLocation": f"{_SCHEMA} {_SCHEMA}/ome.xsd",
            "Creator": f"napari-photoacoustic {__version__}",
        },
    )
    image = SubElement(root, "Image", ID="Image:0", Name=one_line(name))
    _add_pixels(image, shape, dtype, grid, channels)
    SubElement(image, "AnnotationRef", ID="Annotation:0")
    annotations = SubElement(root, "StructuredAnnotations")
    comment = SubElement(
        annotations, "CommentAnnotation", ID="Annotation:0", Namespace=IMAGE_NAMESPACE
    )
    SubElement(comment, "Value").text = record
    return '<?xml version="1.0" encoding="UTF-8"?>' + tostring(root, "us-ascii").decode("ascii")


def find_record(description: str) -> str | None:
    """Return the record that `describe` put in this TIFF description, if there is one."""
    if IMAGE_NAMESPACE not in description:
        return None
    markup.require_room_for_xml(len(description))
    for comment in markup.parse(description).iter("CommentAnnotation"):
        if comment.get("Namespace") == IMAGE_NAMESPACE:
            return comment.findtext("Value")
    return None


def _add_pixels(
    image: Element, shape: tuple[int, ...], dtype: np.dtype, grid: Grid, channels: Axis | None
) -> None:
    pixels = SubElement(
        image, "Pixels", ID="Pixels:0", DimensionOrder="XYZCT", Type=PIXEL_TYPES[dtype.name]
    )
    for letter, length in zip("TCZYX", shape, strict=True):
        pixels.set(f"Size{letter}", str(length))
    _set_lengths(pixels, "PhysicalSize", grid.spacing)
    for index in range(shape[1]):
        channel = SubElement(pixels, "Channel", ID=f"Channel:0:{index}", SamplesPerPixel="1")
        if channels is not None and channels.values is not None:
            value, unit = channels.values[index], channels.unit
            label = NM.format(value) if unit == "m" else f"{value:g} {unit}"
            channel.set("Name", one_line(label).strip())
    SubElement(pixels, "TiffData", IFD="0", PlaneCount=str(math.prod(shape[:3])))
    depths = [(z,) for z in grid.coordinates[0]] if grid.ndim == 3 else [()]
    for t, c, z in np.ndindex(shape[:3]):
        plane = SubElement(pixels, "Plane", TheT=str(t), TheC=str(c), TheZ=str(z))
        _set_lengths(plane, "Position", depths[z] + grid.origin[-2:])


def _set_lengths(element: Element, prefix: str, metres: tuple[float, ...]) -> None:
    """Set ``prefix`` + X, Y and perhaps Z from lengths in the image's order, ``([z,] y, x)``."""
    for letter, length in zip("XYZ", reversed(metres), strict=False):
        element.set(f"{prefix}{letter}", f"{length * 1e6:.12g}")
        element.set(f"{prefix}{letter}Unit", _MICROMETRE)
