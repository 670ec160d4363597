"""``photoacoustic simulate``."""

from collections.abc import Sequence

from ..model.geometry import Ring
from ..model.image import Image
from ..model.scan import Scan
from ..model.units import MM
from ..simulation.options import SimulateOptions
from . import describe, geometry_flags, paths, phantoms, terminal, values
from .flags import Flag, Given
from .option_flags import flag_for, flag_name, read_options

_RING = Ring(512, 0.02)
_SPECS = {flag_name(spec.name): spec for spec in SimulateOptions.specs()}

FLAGS = [
    Flag("PHANTOM", "", f"One of {', '.join(phantoms.NAMES)}; or a TIFF or .npy image."),
    Flag(
        "--output",
        "FILE",
        "The IPASC file to write. (default: the phantom's name with .hdf5, in the current folder)",
        short="-o",
    ),
    Flag("--truth", "FILE", "Also write the true image, as OME-TIFF."),
    Flag("--overwrite", "", "Replace the outputs if they exist."),
    Flag(
        "--pixel-size",
        "MM",
        "Of the true image, or of a file that states none. (default: to fit the detectors)",
        keyword="pixel_size",
    ),
    *geometry_flags.FLAGS,
    *(flag_for(spec, "Recording") for spec in _SPECS.values()),
]


def simulate(given: Given, words: Sequence[str]) -> None:
    """Simulate the scan of a phantom, and save it as IPASC HDF5.

    Unless other detectors are given, they are --ring 512:20.
    """
    from .. import write
    from ..simulation import pipeline

    name, overwrite = given["PHANTOM"], given.get("--overwrite", False)
    inputs = [name, *geometry_flags.files(given)]
    output = given.get("--output", paths.name_after(name, ".hdf5"))
    output = paths.destination(output, Scan, inputs, overwrite)
    if "--truth" in given:
        paths.destination(given["--truth"], Image, inputs, overwrite)
    options = read_options(_SPECS.items(), given)
    geometry = geometry_flags.read_geometry(given) or _RING
    pixel = None
    if "--pixel-size" in given:
        pixel = values.positive("--pixel-size", given["--pixel-size"], MM)
    phantom, truth = phantoms.load_phantom(name, geometry, pixel)

    with terminal.progress("Simulating") as progress:
        scan = pipeline.simulate(phantom, geometry, progress=progress, **options)
    scan = scan.replace(name=output.stem)
    terminal.show(describe.scan_rows(scan))
    terminal.show([("Wrote", str(write(output, scan, overwrite=overwrite)))])
    if "--truth" in given:
        terminal.show([("Wrote", str(write(given["--truth"], truth, overwrite=overwrite)))])
