"""The projector's kernels against NumPy, at every vector width, whatever the host has."""

import re

import numpy as np
import pytest
from llvmlite import binding

import napari_photoacoustic as pa
from napari_photoacoustic.model.sampling import Sampling
from napari_photoacoustic.numerics.projector import Projector, compiler
from napari_photoacoustic.numerics.projector.beamforming import COHERENCE, PAIRS, Aperture, beamform

GRIDS = [
    pa.Grid(x=(-0.5, 0.7, 67), y=(0.1, 0.6, 41)),
    pa.Grid(x=(-0.5, 0.7, 19), y=(0.1, 0.6, 13), z=(-0.2, 0.3, 11)),
    pa.Grid(x=(0.1, 0.1, 1), y=(-0.5, 0.7, 40), z=(-0.2, 0.3, 135)),
    pa.Grid(x=(0.3, 0.3, 1), y=(0.2, 0.2, 1)),
]
STEPS = [0.05, 0.012, 0.006, 0.004, 0.0027, 0.002, 0.0005]
# A kernel that called a library's function would be slow, and might not find it.
CALL = r"\s(callq?|bl|blr)\s"


@pytest.fixture(params=[16, 8, 4])
def lanes(request, monkeypatch):
    processor = compiler.host()._replace(lanes=request.param)
    if request.param == 4:
        processor = processor._replace(name="generic", features="")
    monkeypatch.setattr(compiler, "host", lambda: processor)
    return request.param


class Sloping:
    """A medium whose rays' excess slowness is linear in each coordinate, like the interpolation."""

    def __init__(self, ndim):
        self.ndim = ndim

    def mean(self, start, ends):
        return (0.3 + ends[..., : self.ndim] * [0.3, -0.2, 0.1][: self.ndim]).prod(-1) * start[0]

    def ray_means(self, positions, nodes):
        return np.array([self.mean(at, pixels(nodes)).ravel() for at in positions], "f4"), 2.0


def pixels(grid):
    return np.stack(np.meshgrid(*grid.coordinates, indexing="ij")[::-1], axis=-1)


def case(grid, step):
    """Detectors lie within the grid too, and pixels lie before and beyond the table."""
    random, table = np.random.default_rng(1), Sampling.spanning(0.15, 0.9, step)
    positions, areas = random.normal(0.2, 0.5, size=(2, 7, grid.ndim))
    return positions, areas, table, random.normal(size=(2, 7, table.count))


def plain_sum(grid, positions, table, traces, areas=None, medium=None):
    radii, image = table.start + table.step * np.arange(-1, table.count + 1), 0
    for j, position in enumerate(positions):
        rays = pixels(grid) - position
        paths = np.linalg.norm(rays, axis=-1)
        if medium:
            paths *= 1 + 2 * medium.mean(position, pixels(grid))
        values = np.interp(paths, radii, np.pad(traces[j], 1))
        image = image + values * (1 if areas is None else abs(rays @ areas[j]))
    return image


def test_weighted_frames_are_the_sums_of_interpolated_traces(lanes):
    readings = set()
    for grid in GRIDS:
        for step in STEPS:
            positions, areas, table, frames = case(grid, step)
            projector = Projector(positions, grid, table, np.dtype("f4"), areas)
            expected = [plain_sum(grid, positions, table, frame, areas) for frame in frames]
            np.testing.assert_allclose(projector.back(frames), expected, atol=3e-6 / step)
            readings.add(projector.reading)
    assert len(readings) == (1 if lanes == 4 else 5)


@pytest.mark.parametrize("samples", [1, 2, 5])
@pytest.mark.parametrize("start", [-1e4, -0.03, 0.31, 1e4])
def test_short_records_are_zero_on_both_sides(lanes, start, samples):
    for step in STEPS:
        positions, areas, _, frames = case(GRIDS[0], step)
        table, frames = Sampling(start, step, samples), frames[..., :samples]
        expected = [plain_sum(GRIDS[0], positions, table, frame, areas) for frame in frames]
        found = Projector(positions, GRIDS[0], table, np.dtype("f4"), areas).back(frames)
        np.testing.assert_allclose(found, expected, atol=3e-6 / step)


@pytest.mark.parametrize("place", [1e3, -1e30, np.inf, np.nan])
def test_a_detector_out_of_all_reach_adds_nothing_and_hears_nothing(lanes, place):
    positions, _, table, (traces, _) = case(GRIDS[0], 0.02)
    expected = plain_sum(GRIDS[0], positions[1:], table, traces[1:])
    positions[0, 1] = place
    projector = Projector(positions, GRIDS[0], table, np.dtype("f4"))
    np.testing.assert_allclose(projector.back(traces), expected, atol=2e-4)
    heard = projector.forward(np.ones(GRIDS[0].shape)).any(axis=1)
    assert heard[1:].any()
    assert not heard[0]


def test_detectors_that_face_the_grid_or_turn_their_backs_to_it(lanes):
    positions, _, table, (traces, _) = case(GRIDS[1], 0.02)
    positions[:, 2] = 0.4
    areas = np.outer([1, -2, 3, -1, 1, -1, 2], [0.01, -0.02, 1])
    projector = Projector(positions, GRIDS[1], table, np.dtype("f4"), areas)
    assert projector.sides().all()
    expected = plain_sum(GRIDS[1], positions, table, traces, areas)
    np.testing.assert_allclose(projector.back(traces), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("grids", "medium", "dtype"),
    [
        (GRIDS, None, "f8"),
        (GRIDS[:1], None, "f4"),
        (GRIDS[:1], Sloping(2), "f4"),
        (GRIDS[1:3], Sloping(3), "f4"),
    ],
)
def test_the_plain_sum_and_its_adjoint(lanes, grids, medium, dtype):
    limit = 1e-10 if dtype == "f8" else 2e-4
    for grid in grids:
        positions, _, table, (traces, _) = case(grid, 0.02)
        projector = Projector(positions, grid, table, np.dtype(dtype), None, medium)
        expected = plain_sum(grid, positions, table, traces, medium=medium)
        np.testing.assert_allclose(projector.back(traces), expected, atol=limit)
        image = np.random.default_rng(2).normal(0.5, 1, grid.shape).clip(0)
        found = np.vdot(projector.forward(image), traces)
        assert found == pytest.approx(np.vdot(image, expected), abs=limit * np.linalg.norm(image))


@pytest.mark.parametrize(
    ("triple", "name", "width", "instructions"),
    [
        ("x86_64-linux-gnu", "skylake-avx512", 16, [r"vpermps.*zmm", r"vsqrtps.*zmm"]),
        ("x86_64-linux-gnu", "haswell", 8, [r"vpermps.*ymm", r"vsqrtps.*ymm"]),
        ("x86_64-linux-gnu", "sandybridge", 4, [r"vsqrtps.*xmm"]),
        ("x86_64-linux-gnu", "generic", 4, [r"\ssqrtps", r"movhps"]),
        ("aarch64-linux-gnu", "generic", 4, [r"fsqrt\s+v\d+\.4s", r"fmla\s+v\d+\.4s"]),
    ],
)
def test_each_processor_gets_its_own_instructions(triple, name, width, instructions, monkeypatch):
    listings = list_kernels(compiler.Processor(triple, name, "", width), monkeypatch)
    assert compiler.native_lanes(compiler.host()) == width
    positions, areas, table, (traces, _) = case(GRIDS[0], 0.02)
    Projector(positions, GRIDS[0], table, np.dtype("f4"), areas).back(traces)
    assert all(re.search(pattern, listings[0]) for pattern in instructions)
    assert not re.search(CALL, listings[0])


def test_the_other_kernels_compile_for_apple_silicon(monkeypatch):
    listings = list_kernels(compiler.Processor("arm64-apple-darwin", "apple-m1", ""), monkeypatch)
    positions, normals, table, frames = case(GRIDS[1], 0.02)
    projector = Projector(positions, GRIDS[1], table, np.dtype("f8"), None, Sloping(3))
    projector.forward(np.ones(GRIDS[1].shape))
    for rule, edge in (COHERENCE, 0.0), (PAIRS, 1.0):
        beamform(projector, Aperture(normals, np.ones(7), 0.5, edge), frames, rule)
    assert len(listings) == 3
    assert all("fsqrt" in text and not re.search(CALL, text) for text in listings)


def list_kernels(processor, monkeypatch):
    """Return a list that gets the assembly of each kernel, which is not run."""
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    try:
        binding.Target.from_triple(processor.triple)
    except RuntimeError:
        pytest.skip(f"This build of LLVM cannot compile for {processor.triple}.")
    listings = []

    def list_instead(*what):
        listings.append(processor.machine().emit_assembly(compiler.written(*what)))
        return lambda arguments: arguments.get("images", np.empty(0)).fill(0)

    monkeypatch.setattr(compiler, "host", lambda: processor)
    monkeypatch.setattr(compiler, "kernel", list_instead)
    return listings


@pytest.mark.parametrize(
    "variable", [("NUMBA_CPU_NAME", "generic"), ("NUMBA_ENABLE_AVX", "0")], ids="=".join
)
def test_what_holds_numba_back_holds_the_projector_back(variable, monkeypatch):
    for name in ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv(*variable)
    assert compiler.host.__wrapped__().lanes == 4
