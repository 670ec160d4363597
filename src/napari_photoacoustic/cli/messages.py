"""The library's messages, put in terms of flags and commands instead of Python."""

import re
from collections.abc import Mapping

from ..model.units import MHZ, MM

_UNITS = "Flags take mm, MHz, µs and degrees."
_SHAPES = "--ring, --line, --sphere, --rotating-lines, --plane or --positions"
_PHRASES = {
    r"Open it with read_image\.": "Open it with photoacoustic view or photoacoustic info.",
    r" If it is a scan, open it with read\.": "",
    r"([Gg]ive) a profile\b": r"\1 a --profile",
    r"ask to overwrite it": "add --overwrite",
    r"Give geometry and ": f"Give the detectors ({_SHAPES}) and ",
    r"Give geometry\b": f"Give {_SHAPES}",
    r"([Gg]ive) variable\b": r"\1 --variable",
    r", or give (?:one|them) with scan\.replace\(.*?\)": "",
    r"Was [\w ]+ given in mm instead of m\? Check the units\.": f"Check the units. {_UNITS}",
    r"Was a length given in mm instead of m\?[^.]*\.": f"Check the units. {_UNITS}",
    r"pick one rotation for": "give --rotation for",
    r"Was it given in MHz instead of Hz\?": _UNITS,
}
# --variable and --detector-axis describe the signals, so they would not help with positions.
_POSITION_KEYS = re.compile(r"[Gg]ive (variable|detector_axis|spacing)\b")
_GRID = re.compile(r"\bGrid\(x=.*?z=(?:None|\(.*?\))\)")
_SPAN = re.compile(r"([xyz])=\(([^,]+), ([^,]+), \d+\)")
# Paths and names from files are quoted, and must come through as they are.
_QUOTED = re.compile(r"""((?<![\w=])(?:'.*?'|".*?")(?!\w))""")
_KEYWORD = re.compile(r"""(?<![\w./-])([a-z]\w*)(?: ?= ?(['"]?)([\w+-]+(?:\.\d+)?)\2)?(?![\w/-])""")
# A keyword that is also a plain word, such as "band", is one only where it opens a refusal.
_VERDICT = re.compile(r" (?:must|runs from|is for|does not apply|has the shape|shapes)\b")


def reword(message: str, flags: Mapping[str, str]) -> str:
    """Return ``message`` with each keyword among ``flags`` replaced by its flag.

    >>> reword("Cannot read 'sample_axis.npy'. Give sample_axis.", {"sample_axis": "--sample-axis"})
    "Cannot read 'sample_axis.npy'. Give --sample-axis."
    """

    def as_flag(match: re.Match[str]) -> str:
        keyword, _, value = match.groups()
        if keyword not in flags:
            return match[0]
        flag = flags[keyword]
        if keyword == "sampling_rate" and value and value[0].isdigit():
            return f"{flag} {MHZ.from_si(float(value)):.10g}"
        if value:
            return {"True": flag, "False": f"--no-{flag[2:]}"}.get(value, f"{flag} {value}")
        opens = match.start() == 0 or match.string[: match.start()].endswith(". ")
        is_subject = opens and _VERDICT.match(match.string, match.end())
        return flag if "_" in keyword or is_subject else keyword

    parts = _QUOTED.split(message)
    for index in range(0, len(parts), 2):
        for phrase, replacement in _PHRASES.items():
            parts[index] = re.sub(phrase, replacement, parts[index])
        parts[index] = _KEYWORD.sub(as_flag, _GRID.sub(_in_mm, parts[index]))
    return "".join(parts)


def for_positions(message: str) -> str:
    """Return a refusal of a file of positions, with its keywords as keys of a profile."""
    parts = _QUOTED.split(message)
    for index in range(0, len(parts), 2):
        parts[index] = _POSITION_KEYS.sub(_as_profile_key, parts[index])
    return "".join(parts)


def _as_profile_key(match: re.Match[str]) -> str:
    key = "spacing_mm" if match[1] == "spacing" else match[1]
    return f'{match[0][0]}ive the file in a --profile, with "{key}"'


def _in_mm(grid: re.Match[str]) -> str:
    spans = (
        f"{axis} from {MM.format(float(first))} to {MM.format(float(last))}"
        for axis, first, last in _SPAN.findall(grid[0])
    )
    return f"a grid with {' and '.join(spans)}"
