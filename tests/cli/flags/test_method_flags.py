"""A method gets its flags by being in the registry, as two made-up ones show."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.cli.commands import reconstruct
from napari_photoacoustic.methods.base import ANY_POINTS, Method, Plan
from napari_photoacoustic.methods.registry import METHODS
from napari_photoacoustic.model import units
from napari_photoacoustic.model.options import Map, Options, option

SMALL = "scan.hdf5 --fov 4 --pixels 3"


@dataclass(frozen=True, kw_only=True)
class First(Options):
    rank: int = option(2, help="A [/rank].", minimum=1)
    blur: float | None = option(1e-3, help="A length.", unit=units.MM, maximum=5e-3)
    tidy: bool = option(True, help="A switch.")
    guess: bool | None = option(None, help="A switch of three states.")
    mixed: bool = option(False, help="A switch here.")
    band: tuple[float | None, float | None] | None = option(None, help="Taken.", unit=units.MHZ)
    weight_map: Map | None = option(None, help="A map.")


@dataclass(frozen=True, kw_only=True)
class Second(Options):
    rank: Literal["low", "high"] = option("low", help="A choice here.")
    blur: float = option(0.5, help="An angle here.", unit=units.DEGREE)
    mixed: int = option(1, help="A number here.")


class Blank(Plan):
    def __init__(self, problem, options):
        self.shape = problem.grid.shape

    def run(self, signals, progress):
        return np.zeros(self.shape, np.float32)


@pytest.fixture(autouse=True)
def _made_up_methods(monkeypatch):
    for name, options in (("first", First), ("second", Second)):
        monkeypatch.setitem(METHODS, name, Method(name, name, "", "", ANY_POINTS, options, Blank))


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("first", First()),
        ("second", Second()),
        ("first --rank 3 --blur 2 --no-tidy", First(rank=3, blur=2e-3, tidy=False)),
        ("first --blur auto --no-guess --mixed yes", First(blur=None, guess=False, mixed=True)),
        ("first --guess --method-band 1: --band :2", First(guess=True, band=(1e6, None))),
        ("second --rank high --blur 180 --mixed 4", Second(rank="high", blur=np.pi, mixed=4)),
    ],
)
def test_each_method_reads_a_flag_in_its_own_way(cli, flags, expected):
    assert cli.image(f"{SMALL} --method {flags}").recipe["options"] == expected.as_dict()


def test_a_map_is_an_array_or_an_image(cli):
    image = pa.Image(np.arange(9.0).reshape(3, 3), pa.Grid(x=(0, 1, 3), y=(0, 1, 3)))
    np.save("map.npy", image.data)
    pa.write("map.ome.tif", image)
    for name, value in (("map.npy", image.data), ("map.ome.tif", image)):
        recipe = cli.image(f"{SMALL} -m first --weight-map {name}").recipe
        assert recipe["options"] == First(weight_map=value).as_dict()
    assert "weight-map: 3 × 3 values from 0 to 8" in cli.succeeds("info result.ome.tif")
    line = f"reconstruct {SMALL} -m first --weight-map map.ome.tif -o map.ome.tif --overwrite"
    assert "is an input" in cli.refuses(line)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("-m second --no-tidy", "--no-tidy is not an option of second"),
        ("--rank 2", "not an option of fourier. Leave it out, or use --method first or second"),
        ("-m first --rank high", "--rank must be a whole number"),
        ("-m first --rank 0", "--rank must be at least 1"),
        ("-m first --blur 6", "--blur must be at most 5 mm, not 6 mm"),
        ("-m first --mixed 4", "--mixed must be yes or no"),
        ("-m first --weight-map absent.npy", "absent.npy"),
        ("-m second --rank 3", "--rank must be one of low, high"),
    ],
)
def test_a_flag_that_does_not_suit_the_method_is_refused(cli, flags, said):
    assert said in cli.refuses(f"reconstruct {SMALL} {flags}")


def test_help_gives_each_meaning_of_a_shared_flag(cli):
    (blur,) = (flag for flag in reconstruct.flags() if flag.name == "--blur")
    assert "first: A length. (in mm; default: 1)" in blur.help
    assert "second: An angle here. (in degrees; default: 28.6479)" in blur.help
    assert "[/rank]" in cli.succeeds("reconstruct --help")
