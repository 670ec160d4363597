import threading

import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.gui import precompile
from napari_photoacoustic.gui.viewer.scan_settings import ScanSettings
from napari_photoacoustic.methods.reconstruct import PLANS


def join():
    for thread in threading.enumerate():
        if thread.name == precompile.THREAD:
            thread.join()


@pytest.fixture
def rehearsed(monkeypatch):
    """The outcome of each rehearsal that the background thread has begun."""
    join()
    outcomes, rehearse = [], precompile.rehearse

    def watched(*arguments):
        outcomes.append("begun")
        rehearse(*arguments)
        outcomes[-1] = "done"

    monkeypatch.setattr(precompile, "_STARTED", set())
    monkeypatch.setattr(precompile, "rehearse", watched)
    return outcomes


def test_a_kind_of_scan_is_rehearsed_once_and_leaves_no_plan(stack, rehearsed):
    PLANS.discard()
    for name in "ab":
        precompile.start(stack.replace(name=name), ScanSettings())
        join()
    assert (rehearsed, len(PLANS)) == (["done"], 0)


def test_it_gives_way_to_a_click_and_keeps_a_refusal_to_itself(scan, rehearsed):
    with precompile._ONE_AT_A_TIME:
        precompile.start(scan, ScanSettings())
        precompile.stop()
    join()
    assert rehearsed == []
    precompile.start(scan, ScanSettings(method="sonar"))
    join()
    assert rehearsed == ["begun"]


@pytest.mark.parametrize(
    "geometry",
    [
        pa.Sphere(30, 60, 0.01),
        pa.RotatingLines(40, 50, 0.01),
        pa.Plane(10, 200, 1e-4),
        pa.Points(pa.Sphere(30, 60, 0.01).positions),
    ],
)
def test_a_stand_in_is_small_and_of_the_same_kind(geometry):
    scan = pa.Scan(np.ones((2, geometry.count, 600), np.int16), geometry, 2e7, dead_channels=[1500])
    small = precompile.stand_in(scan)
    assert (type(small.geometry), small.signals.dtype) == (type(geometry), scan.signals.dtype)
    assert small.signals.size <= 512 * 300
    assert small.times[-1] == pytest.approx(scan.times[-2])
