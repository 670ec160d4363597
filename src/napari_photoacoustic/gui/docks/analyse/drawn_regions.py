"""Drawn or painted regions: as outlines or labels for any grid, and as plain values in mm."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer, Shapes

from ....model.errors import InputError
from ....model.geometry.outlines import KINDS, Outline, traced
from ....model.grid import Grid
from ....model.memory import require_memory
from ....model.progress import Progress, silent
from ....model.units import MM
from ...viewer import lineage
from ...viewer.coordinates import overlay_keywords, to_metres
from ...viewer.layers import as_image
from ...viewer.record import layer_id, plain_name, record_of, update_record
from .result_layers import owner_of, scan_name

# The name of the region within which the light is corrected.
BODY = "body"
OUTLINED = {"edge_color": "#ffd700", "face_color": "transparent", "opacity": 1.0}


def add_shapes(viewer: ViewerModel, image: Layer, name: str, *, flat: bool = False) -> Shapes:
    """Add an empty layer on an image's pixels. A ``flat`` one holds at every z of a volume."""
    shown = as_image(image)
    count = 2 if flat else shown.grid.ndim
    place = {key: values[-count:] for key, values in overlay_keywords(shown).items()}
    if count == 3:
        # napari truncates a shape's slice, so rounding must not leave it just below a whole number.
        place["translate"] = place["translate"] - 0.01 * place["scale"]
    layer = Shapes(
        name=f"{name} · {scan_name(viewer, image)}",
        ndim=count,
        edge_width=max(shown.grid.shape) / 250,
        **OUTLINED,
        **place,
    )
    update_record(layer, scan_id=owner_of(image), numbered=True)
    viewer.add_layer(layer)
    return layer


def add_labels(viewer: ViewerModel, image: Layer, painted: np.ndarray) -> Labels:
    """Add a layer to paint on an image's pixels."""
    shown = as_image(image)
    layer = Labels(painted, name=f"Regions · {scan_name(viewer, image)}", **overlay_keywords(shown))
    update_record(layer, scan_id=owner_of(image))
    layer.brush_size = max(max(shown.grid.shape) // 25, 1)
    layer.n_edit_dimensions = shown.grid.ndim
    viewer.add_layer(layer)
    return layer


def is_drawn_by_hand(layer: Layer) -> bool:
    """Tell regions from the plugin's other drawings: a tissue's outline, and a profile's line."""
    return not (record_of(layer).group or record_of(layer).is_outline)


def has_regions(layer: Layer) -> bool:
    return bool(np.any(_painted(layer)) if isinstance(layer, Labels) else region_names(layer))


def foreign_note(viewer: ViewerModel, drawn: Layer | None, image: Layer | None) -> str:
    """Return a warning if the regions were drawn for another scan than the image's."""
    if drawn is None or image is None or record_of(drawn).scan_id in (None, owner_of(image)):
        return ""
    owner = str(record_of(drawn).scan_id)
    on = lineage.scan_layer(viewer, drawn) or lineage.layer_with_id(viewer, owner)
    other = "another scan" if on is None else repr(scan_name(viewer, on))
    own = repr(scan_name(viewer, image))
    # A saved image that is opened beside its scan has that scan's name.
    own = f"the layer {plain_name(image)!r}" if own == other else own
    return (
        f"These regions were drawn on {other}, not on {own}. Check that they fit, or draw new ones."
    )


def snapshot(layer: Layer, image: Layer) -> Callable[[Grid, Progress], list[Outline] | np.ndarray]:
    """Copy what is drawn now. Return what turns it into outlines or labels, on any thread."""
    matrix, offset = to_metres(layer, image)
    if isinstance(layer, Labels):
        return partial(_labels, np.array(_painted(layer)), matrix, offset)
    shapes = [
        (name, kind, corners @ matrix + offset)
        for name, kind, corners in zip(
            shape_names(layer), layer.shape_type, layer.data, strict=True
        )
        if kind in KINDS
    ]
    if not shapes:
        raise InputError(
            f"The layer {layer.name!r} has no regions. Draw a rectangle, an ellipse or a polygon."
        )
    return lambda grid, _: [
        Outline(name, corners[:, ::-1][:, : grid.ndim], kind) for name, kind, corners in shapes
    ]


def outlines_of(layer: Layer, image: Layer) -> list[Outline]:
    """Return a layer's regions in m. Labels are traced along the edges of the image's pixels."""
    grid = as_image(image).grid
    found = snapshot(layer, image)(grid, silent)
    if isinstance(found, list):
        return found
    labels = np.unique(found[found != 0])
    return [each for label in labels for each in traced(str(label), found == label, grid)]


def _painted(layer: Labels) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def region_names(layer: Layer) -> list[str]:
    """Return the names that a Shapes layer's regions will have."""
    if not isinstance(layer, Shapes):
        return []
    pairs = zip(shape_names(layer), layer.shape_type, strict=False)
    return list(dict.fromkeys(name for name, kind in pairs if kind in KINDS))


def shape_names(layer: Shapes) -> list[str]:
    """Return each shape's feature ``name``, or else its number."""
    given = dict(enumerate(layer.features.get("name", ())))
    names = (given.get(i) for i in range(layer.nshapes))
    return [name if isinstance(name, str) and name else str(i) for i, name in enumerate(names, 1)]


def set_names(layer: Shapes, names: list[str]) -> None:
    """Give each shape a name, and write it beside the shape."""
    layer.features = layer.features.assign(name=names)
    write_names(layer)


def write_names(layer: Shapes) -> None:
    layer.text = {
        "string": {"array": shape_names(layer), "default": ""},
        # Legible on black and white, and on the red and blue of sO₂.
        "color": "#00c853",
        "size": 12,
    }


def _labels(
    painted: np.ndarray, matrix: np.ndarray, offset: np.ndarray, grid: Grid, progress: Progress
) -> np.ndarray:
    """Return the label under each pixel's centre. What is painted on one frame holds for all."""
    count = min(painted.ndim, grid.ndim)
    painted = _merged(painted.reshape(-1, *painted.shape[-count:]))
    inverse, offset = np.linalg.inv(matrix[-count:, -count:]), offset[-count:]
    labels = np.zeros(grid.shape[-count:], painted.dtype)
    slowest, *others = grid.coordinates[-count:]
    for number, level in enumerate(slowest):
        centres = np.stack(np.meshgrid([level], *others, indexing="ij"), axis=-1)[0]
        index = np.floor((centres - offset) @ inverse + 0.5).astype(int)
        within = ((index >= 0) & (index < painted.shape)).all(axis=-1)
        labels[number][within] = painted[tuple(index[within].T)]
        progress((number + 1) / len(slowest))
    return np.broadcast_to(labels, grid.shape)


def _merged(frames: np.ndarray) -> np.ndarray:
    merged = frames.max(axis=0)
    if len(frames) > 1 and ((frames != 0) & (frames != merged)).any():
        raise InputError(
            "A pixel has different labels in different frames, but regions hold for all frames. "
            "Paint on one frame only."
        )
    return merged


def as_plain(layer: Layer, beside: Layer) -> dict[str, Any]:
    """Return a layer's regions in values that JSON can hold, with places as ([z,] y, x) in mm.

    ``steps`` and ``origin`` take its indices to mm. Labels are runs of one value, in C order.
    """
    steps, origin = (values / MM.size for values in to_metres(layer, beside))
    record = record_of(layer)
    plain = {
        "id": layer_id(layer),
        "name": layer.name,
        "scan": record.scan_id,
        "numbered": record.numbered,
        "steps": steps.tolist(),
        "origin": origin.tolist(),
        "lengths": [bool(unit.is_compatible_with("m")) for unit in layer.units],
    }
    if isinstance(layer, Labels):
        painted = np.asarray(_painted(layer))
        flat = painted.ravel()
        starts = np.append(0, np.flatnonzero(flat[1:] != flat[:-1]) + 1)
        runs = {"labels": flat[starts].tolist(), "runs": np.diff(starts, append=flat.size).tolist()}
        return plain | {"shape": list(painted.shape), **runs}
    shapes = zip(shape_names(layer), layer.shape_type, layer.data, strict=True)
    return plain | {
        "shapes": [
            {"name": name, "kind": kind, "corners": (corners @ steps + origin).tolist()}
            for name, kind, corners in shapes
        ]
    }


def from_plain(plain: Mapping[str, Any]) -> Layer:
    """Return a new layer of what `as_plain` gave."""
    steps, origin = np.array(plain["steps"], float), np.array(plain["origin"], float)
    ndim = len(origin)
    # A layer without units was drawn in those of the image beside it.
    lengths = plain["lengths"] if any(plain["lengths"]) else [True] * ndim
    keywords: dict[str, Any] = {
        "name": str(plain["name"]),
        "units": ["mm" if is_mm else "pixel" for is_mm in lengths],
    }
    if np.count_nonzero(steps) == np.count_nonzero(np.diag(steps)):
        keywords |= {"scale": np.diag(steps), "translate": origin}
    else:
        keywords["affine"] = np.block([[steps.T, origin[:, None]], [np.zeros(ndim), 1]])
    if "shapes" in plain:
        shapes, inverse = plain["shapes"], np.linalg.inv(steps)
        layer = Shapes(ndim=ndim, **OUTLINED, **keywords)
        for shape in shapes:
            layer.add((np.array(shape["corners"]) - origin) @ inverse, shape_type=shape["kind"])
        names = [str(shape["name"]) for shape in shapes]
        if names != shape_names(layer):
            layer.features = {"name": names}
            layer.feature_defaults = {"name": ""}
    else:
        require_memory(8 * sum(plain["runs"]), "The painted regions", "The file may be damaged.")
        labels = np.array(plain["labels"], int)
        small = labels.min() >= 0 and labels.max() < 256
        painted = np.repeat(labels.astype(np.uint8 if small else int), plain["runs"])
        layer = Labels(painted.reshape(plain["shape"]), **keywords)
    update_record(layer, layer_id=plain["id"], scan_id=plain["scan"], numbered=plain["numbered"])
    return layer
