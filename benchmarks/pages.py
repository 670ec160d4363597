"""Writing a page of the manual from what a benchmark prints."""

import contextlib
import io
import textwrap
from collections.abc import Iterator, Mapping

import measuring as m
import numpy as np


@contextlib.contextmanager
def page(name: str, title: str, command: str) -> Iterator[None]:
    """Collect what is printed into ``docs/NAME.md``, which is replaced only on success."""
    text = io.StringIO()
    with contextlib.redirect_stdout(text):
        print(f"# {title}\n\nWritten by `{command}`.\n")
        yield
    (m.ROOT / "docs" / f"{name}.md").write_text(text.getvalue().rstrip() + "\n", encoding="utf-8")


def say(text: str) -> None:
    print(textwrap.fill(" ".join(text.split()), 100, break_on_hyphens=False) + "\n")


def holds(measured: bool) -> str:
    """Return the verdict on a claim."""
    return "holds here" if measured else "does not hold here"


def picture(
    name: str, panels: Mapping[str, np.ndarray], limits: tuple[float, float], origin: str = "lower"
) -> None:
    """Save images side by side on one grey scale, and print the link."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(2.3 * len(panels), 2.55), layout="constrained")
    for axes, (title, data) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        axes.imshow(data, "gray", vmin=limits[0], vmax=limits[1], origin=origin)
        axes.set_title(title, size=9)
        axes.set_axis_off()
    figure.savefig(m.ROOT / "docs" / "images" / f"{name}.jpg", dpi=100, pil_kwargs={"quality": 88})
    print(f"![{'; '.join(panels)}](images/{name}.jpg)\n")


def error(found: np.ndarray, true: np.ndarray) -> float:
    """Return the relative L2 error, with no rescaling."""
    return float(np.sqrt(((found - true) ** 2).sum(dtype=float) / (true**2).sum(dtype=float)))
