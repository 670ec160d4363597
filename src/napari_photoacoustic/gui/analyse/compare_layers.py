"""A comparison's images as layers."""

import numpy as np
from napari.layers import Layer

from ...analysis.comparison import Comparison
from ...analysis.main_object import Box
from ...model.image import Image
from .. import contrast, layers
from ..layers import Direction, LayerData

REFERENCE = "reference"

_SIGNED = {"name": "blue-black-orange", "colors": ["#3c9bff", "black", "#ff9b3c"]}


def results(comparison: Comparison, y_axis: Direction) -> list[LayerData]:
    """Return the results. Those on the true scale have the same contrast limits."""
    contents, box = [], _shared_box(comparison)
    for result in comparison.results:
        if result.image is not None:
            name = _short(result.label) + " (other scale)" * (not result.quantitative)
            contents.append(_tagged(result.image, name, result.label, y_axis, box))
            contents[-1][1]["metadata"]["true_scale"] = result.quantitative
    alike = [keywords for _, keywords, _ in contents if keywords["metadata"]["true_scale"]]
    if alike:
        # The median, so that one result gone wild does not turn the others black.
        limits = np.median([keywords["contrast_limits"] for keywords in alike], axis=0)
        for keywords in alike:
            keywords["contrast_limits"] = tuple(limits.tolist())
    return contents


def reference(comparison: Comparison, y_axis: Direction) -> list[LayerData]:
    """Return the reference, unless it is one of the results."""
    image = comparison.reference
    if image is None or image in comparison.images.values():
        return []
    content = _tagged(image, REFERENCE, REFERENCE, y_axis, _shared_box(comparison))
    content[1].pop("colormap", None)
    content[1]["metadata"]["true_scale"] = True
    return [content]


def differences(comparison: Comparison, y_axis: Direction) -> list[LayerData]:
    """Return each result less the reference, with zero black and one range for all."""
    if comparison.reference is None:
        return []
    images, box = comparison.differences(), _shared_box(comparison)
    contents = [
        _tagged(image, f"{_short(label)} - reference", label, y_axis, box)
        for label, image in images.items()
    ]
    reach = max(
        (
            contrast.of_image(abs(contrast.within(image.data, box or ())))[1]
            for image in images.values()
        ),
        default=1.0,
    )
    for _, keywords, _ in contents:
        keywords.update(contrast_limits=(-reach, reach), colormap=_SIGNED)
        keywords["metadata"]["true_scale"] = True
    return contents


def on_true_scale(shown: list[Layer]) -> list[Layer]:
    return [layer for layer in shown if layer.metadata["true_scale"]]


def _shared_box(comparison: Comparison) -> Box | None:
    """The cells share one camera, so the first result's main object serves them all."""
    return next(map(layers.object_box, comparison.images.values()), None)


def _tagged(image: Image, name: str, label: str, y_axis: Direction, box: Box | None) -> LayerData:
    content = layers.picture(image, name, y_axis, box)
    content[1]["metadata"]["result"] = label
    return content


def _short(label: str) -> str:
    """Leave the method out of a sweep's labels, since a cell of the grid is narrow."""
    return label.split(", ", 1)[-1]
