"""A name for each scan's result that no other scan has, in this run or an earlier one."""

import hashlib
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from .results import Result

_MOST_FOLDERS = 3
# File systems allow 255, and the suffixes need some.
_MOST_BYTES = 200


def name_results(scans: Sequence[Path], folder: Path) -> list[Result]:
    """Name each result after its scan, adding the extension or folders where that is ambiguous."""
    choices = [_names(scan) for scan in scans]
    # Some file systems ignore case.
    stems = Counter(names[0].casefold() for names in choices)
    everywhere = Counter(name.casefold() for names in choices for name in names)
    results = []
    for scan, names in zip(scans, choices, strict=True):
        owners = {name: Result(folder, name).source() for name in names}
        earlier = [name for name, owner in owners.items() if owner == scan.resolve()]
        free = [
            name
            for name, owner in owners.items()
            if (stems if name == names[0] else everywhere)[name.casefold()] == 1 and owner is None
        ]
        results.append(Result(folder, (*earlier, *free, names[-1])[0]))
    return results


def _names(scan: Path) -> list[str]:
    """Return the names that a scan's result may take, the plainest first."""
    folders = [parent.name for parent in scan.parents if parent.name not in ("", scan.stem)]
    names = [
        "-".join(filter(None, [*reversed(folders[:depth]), scan.stem, extension]))
        for depth in range(_MOST_FOLDERS + 1)
        for extension in ("", scan.suffix[1:])
    ]
    fitting = [name for name in dict.fromkeys(names) if 0 < len(os.fsencode(name)) <= _MOST_BYTES]
    return [*fitting, f"{scan.stem[:40]}-{hashlib.sha256(os.fsencode(scan)).hexdigest()[:12]}"]
