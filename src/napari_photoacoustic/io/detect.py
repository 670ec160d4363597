"""Telling formats apart. Heavy libraries are imported only for a file that calls for them."""

from pathlib import Path

from .paths import PathLike, as_path
from .text import is_text

ITHERA = "iThera"
PATATO = "PATATO"
IPASC = "IPASC"
ITHERA_STUDY = "iThera study"
SIMPA = "SIMPA"
KWAVE = "k-Wave"
NPY = "NumPy"
NPZ = "NumPy archive"
MAT = "MATLAB"
HDF5 = "HDF5"
TIFF = "TIFF"
TEXT = "text"
BINARY = "binary"
DAMAGED_HDF5 = "damaged HDF5"
OME_TIFF = "OME-TIFF"
OME_ZARR = "OME-Zarr"

BARE_FORMATS = (NPY, NPZ, MAT, HDF5, TIFF, TEXT, BINARY)
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".asc")
BINARY_SUFFIXES = (".bin", ".raw", ".dat")
HDF5_SUFFIXES = (".hdf5", ".h5")
TIFF_SUFFIXES = (".tif", ".tiff")
TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
ZARR_SUFFIXES = (".zarr",)
ZARR_METADATA = "zarr.json"
NIFTI_SUFFIXES = (".nii", ".nii.gz")
IMAGE_FORMATS = (OME_TIFF, OME_ZARR)
IMAGE_NAMESPACE = "napari-photoacoustic/image"

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def identify(path: PathLike) -> str | None:
    """Name the format of ``path`` from its extension and a quick look inside. Never raises.

    Returns
    -------
    str or None
        The name of a format that describes a scan, or of a NumPy or MATLAB file, but not of a
        general one such as text, for which see `format_of`;
        ``"damaged HDF5"`` for an HDF5 file that does not open, so that `read` gets to
        say why; ``"OME-TIFF"`` or ``"OME-Zarr"`` for an image that `write` made; None for
        anything else.
    """
    try:
        return detect(as_path(path))
    except Exception:
        return None


def detect(path: Path) -> str | None:
    """Do as `identify`, but let errors such as a denied permission through."""
    if (path / ZARR_METADATA).is_file():
        with (path / ZARR_METADATA).open("rb") as file:
            return OME_ZARR if IMAGE_NAMESPACE.encode() in file.read(2**20) else None
    if path.is_dir():
        return ITHERA if files_in(path, ".msot") else ITHERA_STUDY if scan_folders(path) else None
    if not path.is_file():
        return None
    suffix = path.suffix.lower()
    if suffix == ".msot" or (suffix == ".bin" and companion(path, ".msot")):
        return ITHERA
    with path.open("rb") as file:
        head = file.read(4096)
    if suffix == ".npy":
        return NPY if head.startswith(b"\x93NUMPY") else None
    if suffix == ".npz":
        return NPZ if head.startswith(b"PK") else None
    if suffix == ".mat":
        return MAT if head[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI") else None
    if suffix in TIFF_SUFFIXES:
        return _tiff_format(path) if head.startswith(TIFF_SIGNATURES) else None
    return _hdf5_format(path) if _is_hdf5(head) else None


def format_of(path: Path, binary: bool = False) -> str | None:
    """Do as `detect`, and also name the general formats that hold a scan only if one says so.

    ``binary`` says that the layout of a headerless file is known, whatever its extension.
    """
    if (name := detect(path)) or not path.is_file():
        return name
    suffix = path.suffix.lower()
    with path.open("rb") as file:
        head = file.read(4096)
    if suffix in (".npy", ".npz", ".mat"):
        return None
    if _is_hdf5(head):
        return HDF5
    if suffix in TIFF_SUFFIXES + HDF5_SUFFIXES:
        return TIFF if head.startswith(TIFF_SIGNATURES) else None
    if suffix in TEXT_SUFFIXES or (suffix == ".dat" and not binary and is_text(head)):
        return TEXT
    return BINARY if binary or suffix in BINARY_SUFFIXES else None


def scan_folders(study: Path) -> list[Path]:
    """Return the scans of an iThera study, with ``Scan_2`` before ``Scan_10``."""
    named = (each for each in study.iterdir() if each.name.lower().startswith("scan"))
    found = [each for each in named if each.is_dir() and files_in(each, ".msot")]
    return sorted(found, key=lambda each: (len(each.name), each.name))


def _is_hdf5(head: bytes) -> bool:
    # A user block may come before the signature.
    return any(head.startswith(_HDF5_SIGNATURE, offset) for offset in (0, 512, 1024, 2048))


def has_suffix(path: Path, suffixes: tuple[str, ...]) -> bool:
    """Tell whether the name ends in one of these, in any case. They may be double."""
    return path.name.lower().endswith(suffixes)


def files_in(folder: Path, suffix: str) -> list[Path]:
    """Return the folder's files with this suffix in any case, without macOS's ``._`` twins."""
    return sorted(
        entry
        for entry in folder.iterdir()
        if entry.suffix.lower() == suffix and not entry.name.startswith("._") and entry.is_file()
    )


def companion(path: Path, suffix: str) -> Path | None:
    """Return the file with ``suffix`` that belongs with ``path``.

    That is its namesake or, where the folder holds just one file of each kind, that one.
    """
    candidates = files_in(path.parent, suffix)
    for candidate in candidates:
        if candidate.stem.casefold() == path.stem.casefold():
            return candidate
    alone = len(candidates) == 1 and len(files_in(path.parent, path.suffix.lower())) == 1
    return candidates[0] if alone else None


def _hdf5_format(path: Path) -> str | None:
    import h5py

    try:
        with h5py.File(path, "r") as file:
            # Listing names follows no link.
            names, typed = set(file), "file_type" in file.attrs
    except (OSError, RuntimeError, KeyError, ValueError):
        return DAMAGED_HDF5
    if "binary_time_series_data" in names:
        return IPASC
    if {"simulations", "settings"} <= names:
        return SIMPA
    if typed and {"Nx", "Nt", "dt"} <= names:
        return KWAVE
    return PATATO if "raw_data" in names and names & {"GEOMETRY", "wavelengths"} else None


def _tiff_format(path: Path) -> str | None:
    from .images.tiff_pages import open_tiff

    with open_tiff(path) as tiff:
        return OME_TIFF if IMAGE_NAMESPACE in tiff.pages.first.description else None
