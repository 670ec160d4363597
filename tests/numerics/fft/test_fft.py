import gzip
import json
import os
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pyfftw
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.numerics import fft, filters
from napari_photoacoustic.numerics.fft import measure, plans, wisdom


@pytest.fixture
def measured(monkeypatch, tmp_path):
    """Turn FFTW on, measure in this process, keep every plan, and list what is measured."""
    seen = []

    def here(self, transform):
        seen.append(transform)
        transform.plan(measure.plan_memory())
        return [part.decode() for part in pyfftw.export_wisdom()]

    monkeypatch.setenv(wisdom.VARIABLE, str(tmp_path / "wisdom"))
    monkeypatch.setattr(plans._Planner, "measure", here)
    monkeypatch.setattr(plans, "_planner", plans._Planner())
    return seen


def values(shape, dtype):
    parts = np.random.default_rng(0).standard_normal((2, *shape))
    return (parts[0] + 1j * parts[1] if np.dtype(dtype).kind == "c" else parts[0]).astype(dtype)


def plan_for(call):
    call(), call()
    fft.wait_for_plans()


def scipy_calls():
    return sum(record.calls for record in plans._planner.records.values())


def as_in_a_new_process():
    plans._planner = plans._Planner()
    pyfftw.forget_wisdom()


@pytest.mark.parametrize("double", [False, True])
@pytest.mark.parametrize("kind", ["fft", "ifft", "rfft", "irfft"])
@pytest.mark.parametrize(
    "how", [{}, {"n": 15, "axis": 0, "norm": "forward"}, {"n": 4, "axis": -2}, {"n": 9}]
)
def test_fftw_gives_numpys_values_and_leaves_the_input(measured, kind, double, how):
    x = values((6, 10), ("fd" if kind == "rfft" else "FD")[double])
    kept, true = x.copy(), getattr(np.fft, kind)(x, **how)
    first = getattr(fft, kind)(x, **how)
    plan_for(lambda: getattr(fft, kind)(x, **how))
    later = getattr(fft, kind)(x, **how)
    assert scipy_calls() == 3
    for found in first, later:
        assert found.dtype == true.dtype
        np.testing.assert_allclose(found, true, atol=1e-13 if double else 1e-5)
    np.testing.assert_array_equal(x, kept)


@pytest.mark.parametrize(
    "part", [np.s_[:, 2:6], np.s_[:, 1:5], np.s_[::-1, 2:6], np.s_[::2, 2:6]], ids=str
)
@pytest.mark.parametrize("in_place", [True, False])
def test_a_part_of_an_array_aligned_or_not(measured, part, in_place):
    def transformed(part):
        whole = values((12, 8), "F")
        x = whole[part]
        out = x if in_place else whole[part[0], 6:]
        assert fft.fft(x if in_place else x[:, :2].copy(), axis=0, out=out) is out
        return whole

    plan_for(lambda: transformed((part[0], slice(2, 6))))
    true = values((12, 8), "F")
    spectrum = np.fft.fft(true[part], axis=0)
    true[part if in_place else (part[0], slice(6, None))] = spectrum[:, : 4 if in_place else 2]
    np.testing.assert_allclose(transformed(part), true, atol=1e-5)


def test_only_a_shape_that_repeats_is_measured_and_no_call_waits(measured, monkeypatch):
    go_on, here = threading.Event(), plans._Planner.measure
    monkeypatch.setattr(plans._Planner, "measure", lambda *a: go_on.wait(60) and here(*a))
    monkeypatch.setattr(plans, "_SECONDS", 0)
    fft.fft(values((3, 8), "F"))
    for _ in range(10):
        fft.fft(values((2, 8), "F"))
    assert not measured
    go_on.set()
    fft.wait_for_plans()
    assert [transform.shape for transform in measured] == [(2, 8)]


def test_time_reversal_gives_the_same_image_with_fftw_alone(measured):
    scan = pa.simulate(pa.Gaussian((0.002, -0.001), 0.002), pa.Ring(32, 0.01))
    grid = pa.Grid(x=(-0.003, 0.006, 10), y=(-0.005, 0.003, 9))
    first = pa.reconstruct(scan, "time-reversal", grid, spacing=1e-3).data
    fft.wait_for_plans()
    calls = scipy_calls()
    later = pa.reconstruct(scan, "time-reversal", grid, spacing=1e-3).data
    assert {transform.kind for transform in measured} >= {"fft", "ifft"}
    assert scipy_calls() == calls
    assert first[4, 5] == pytest.approx(1, abs=0.05)
    np.testing.assert_allclose(later, first, atol=1e-5)


def test_traces_are_filtered_in_blocks_by_either_library(measured, monkeypatch):
    monkeypatch.setattr(filters, "_BLOCK_BYTES", 1)
    t = np.arange(128) - np.linspace(50, 70, 21).reshape(3, 7, 1)
    pulses = np.exp(-((t / 12) ** 2) + 1.5j * t)
    first = filters.hilbert(pulses.real)
    plan_for(lambda: filters.hilbert(pulses.real))
    calls = scipy_calls()
    np.testing.assert_allclose([first, filters.hilbert(pulses.real)], [pulses.imag] * 2, atol=1e-6)
    assert scipy_calls() == calls


def test_threads_share_a_shape_and_no_array_is_kept(measured):
    x = values((64, 64), "F")
    plan_for(lambda: fft.fft(x))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda i: fft.fft(i * x) / i, range(1, 200)))
    assert scipy_calls() == 2
    assert abs(np.array(found) - np.fft.fft(x)).max() < 1e-4
    references = weakref.ref(x), weakref.ref(fft.fft(x))
    x = None
    assert [reference() for reference in references] == [None, None]


def test_the_oldest_shapes_are_forgotten_unless_they_have_a_plan(measured, monkeypatch):
    monkeypatch.setattr(plans, "_MOST_RECORDS", 3)
    plan_for(lambda: fft.fft(values((16,), "F")))
    for n in *range(1, 9), 16:
        fft.fft(values((n,), "F"))
    assert [transform.n for transform in plans._planner.records] == [6, 7, 8]


@pytest.mark.parametrize("harm", [None, "cut", "changed", "foreign", "processor", "unwritable"])
def test_wisdom_is_read_again_or_else_measured_again(measured, monkeypatch, harm):
    x = values((4, 16), "F")
    plan_for(lambda: fft.fft(x))
    (path,) = wisdom.folder().iterdir()
    saved = path.read_bytes()
    if harm == "cut":
        path.write_bytes(saved[:50])
    elif harm == "changed":
        path.write_bytes(saved[:50] + bytes([saved[50] ^ 1]) + saved[51:])
    elif harm == "foreign":
        path.write_bytes(gzip.compress(json.dumps(["(fftw-2.1 wisdom)"] * 3).encode()))
    elif harm == "processor":
        monkeypatch.setattr(wisdom, "_machine", lambda: ["another"])
    elif harm == "unwritable":
        monkeypatch.setenv(wisdom.VARIABLE, str(path / "inside a file"))
    as_in_a_new_process()
    plan_for(lambda: fft.fft(x))
    np.testing.assert_allclose(fft.fft(x), np.fft.fft(x), atol=1e-5)
    assert (len(measured), scipy_calls()) == (2 if harm else 1, 2)


def test_it_can_be_turned_off(measured, monkeypatch):
    monkeypatch.setenv(wisdom.VARIABLE, "off")
    plan_for(lambda: fft.fft(values((4, 16), "F")))
    assert not measured


@pytest.mark.parametrize("program", ["python-missing", "a-bundled-application"])
def test_scipy_carries_on_if_no_python_can_start(monkeypatch, tmp_path, program):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(a) or start(*a, **k))
    monkeypatch.setattr(wisdom, "_machine", list)
    monkeypatch.setenv(wisdom.VARIABLE, str(tmp_path))
    monkeypatch.setattr(plans, "_planner", plans._Planner())
    monkeypatch.setattr(sys, "executable", str(tmp_path / program))
    x = values((4, 16), "F")
    plan_for(lambda: fft.fft(x))
    np.testing.assert_allclose(fft.fft(x), np.fft.fft(x), atol=1e-5)
    assert not list(tmp_path.iterdir())
    assert len(started) == (program == "python-missing")


def run_and_save_one_plan(code, folder):
    (folder / "script.py").write_text(code)
    # At a low priority, measuring would wait long for other tests.
    (folder / "sitecustomize.py").write_text("import os; os.nice = int")
    paths = os.pathsep.join([str(folder), *sys.path])
    done = subprocess.run(
        [sys.executable, "-W", "ignore::DeprecationWarning", folder / "script.py"],
        env=os.environ | {wisdom.VARIABLE: str(folder / "wisdom"), "PYTHONPATH": paths},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert len(list((folder / "wisdom").iterdir())) == 1
    return done.stdout


FORKS_AND_EXITS = """
import os, time, numpy as np
from napari_photoacoustic.numerics import fft
from napari_photoacoustic.numerics.fft import plans, wisdom

plans._SECONDS = 0
small, large = np.ones((4, 16), complex), np.ones((2, 510510), np.complex64)
for x in [small] * 4 + [large] * 4:
    fft.fft(x)
while not list(wisdom.folder().glob("?" * 32 + ".*")):
    time.sleep(0.01)
if hasattr(os, "fork"):
    if (child := os.fork()) == 0:
        fft.wait_for_plans()
        raise SystemExit(int(fft.fft(small)[0, 0] != 16))
    assert os.waitpid(child, 0)[1] == 0
assert plans._planner.process.poll() is None
print(plans._planner.process.pid)
"""


def test_a_process_forks_and_exits_while_a_plan_is_measured(tmp_path):
    assert not psutil.pid_exists(int(run_and_save_one_plan(FORKS_AND_EXITS, tmp_path)))


SPAWNS = """
import multiprocessing, sys, numpy as np
from napari_photoacoustic.numerics import fft

def work(together):
    x = np.arange(64, dtype=complex).reshape(4, 16)
    together.wait(100)
    fft.fft(x), fft.fft(x), fft.wait_for_plans()
    np.testing.assert_allclose(fft.fft(x), np.fft.fft(x), atol=1e-10)
    assert fft.plans._planner.idle
    assert sys.platform != "linux" or "dask" not in sys.modules

if __name__ == "__main__":
    context = multiprocessing.get_context("spawn")
    together = context.Barrier(2)
    worker = context.Process(target=work, args=(together,), daemon=True)
    worker.start()
    work(together)
    worker.join()
    import pyfftw  # as the user's own code may
    assert pyfftw.pyfftw.FFTW is fft.measure.library().FFTW
    raise SystemExit(worker.exitcode)
"""


def test_a_spawned_worker_and_its_parent_measure_one_shape_at_once(tmp_path):
    """At so small a size, SciPy's call alone takes longer than FFTW's transform."""
    run_and_save_one_plan(SPAWNS, tmp_path)
