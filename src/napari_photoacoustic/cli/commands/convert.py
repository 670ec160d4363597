"""``photoacoustic convert``."""

from collections.abc import Sequence

from ...io.paths import as_path
from ...model.image import Image
from ...model.scan import Scan
from .. import describe, terminal
from ..flags import paths, scan_flags
from ..flags.base import Flag, Given

FLAGS = [
    Flag("IN", "", "A scan, or an image that reconstruct saved."),
    Flag("OUT", "", "For a scan, .hdf5 or .h5. For an image, .ome.tif, .ome.zarr or .nii[.gz]."),
    Flag("--overwrite", "", "Replace OUT if it exists."),
    paths.NGFF,
    *scan_flags.FLAGS,
]


def convert(given: Given, words: Sequence[str]) -> None:
    """Save a scan as IPASC HDF5, or an image in another format. The values stay as they are."""
    from ... import write

    source, overwrite = given["IN"], given.get("--overwrite", False)
    kind = Image if paths.is_image(as_path(source)) else Scan
    inputs = scan_flags.files({**given, "FILE": source})
    destination = paths.destination(given["OUT"], kind, inputs, overwrite)
    ngff = paths.ngff(given, destination, kind)
    content = scan_flags.read_scan_or_image({**given, "FILE": source})
    if isinstance(content, Scan):
        terminal.show(describe.scan_rows(content))
        terminal.show(_unshared_rows(content))
    else:
        terminal.show(describe.grid_rows(content.grid))
    terminal.show([("Wrote", str(write(destination, content, overwrite=overwrite, ngff=ngff)))])


def _unshared_rows(scan: Scan) -> list[terminal.Row]:
    """Name what IPASC has no field for, without which another program's image is wrong."""
    held = {
        "the start time": scan.start_time != 0,
        "that the signals are means": scan.quantity == "means",
        "the phase correction": bool(scan.phase_correction),
        "the tissue": scan.tissue is not None,
        "the dead channels": bool(scan.dead_channels),
    }
    unshared = ", ".join(name for name, present in held.items() if present)
    return [("Other programs", f"will not find in the file: {unshared}")] if unshared else []
