"""Each depth as a lateral convolution, for detectors on a regular lattice.

Back-projection to the depth z multiplies the lateral wavenumber κ of the radius r by
``2π r J₀(κ √(r² − z²))``. In terms of ``S(κ, ω)``, the sine transform in r of ``r φ M``, the
sum over radii, the derivatives and the mollifier ``ê`` come to::

    image(κ, z) = −4 ∫₀^∞ k ω ê(ω) S(κ, ω) sin(kz) dk,        ω = √(κ² + k²)

so all depths share their work. Only ``|κ|`` enters, so the lateral transforms are real
(Hartley) ones. The inverse ones are summed at the pixels, which need not be on the lattice.
"""

import math

import numpy as np

from ...model.grid import describe_shape
from ...model.memory import require_memory
from ...model.progress import Progress, subprogress
from ...numerics import fft
from ...numerics.detectors.quadrature import line_shares
from ...numerics.jit import compiled
from ...numerics.parallel import matmul, parallel_for
from ...numerics.time_operators import without_subnormals
from ..base import Plan, Problem
from ..fourier.hartley import cas
from ..fourier.planar import ArrayFrame
from .cutoff import Cutoff
from .mollifier import Mollifier
from .record import Record

# Beyond this many inverse deviations, the mollifier passes less than a thousandth.
_BAND = 5.5
# Of the sine transform, so that cubic interpolation in it is good to 0.2%.
_OVERSAMPLING = 6


class _Lateral:
    """The transform along one axis of the lattice, with a period too long to wrap onto the grid."""

    def __init__(
        self, nodes: np.ndarray, pitch: float, pixels: np.ndarray, reach: float, band: float
    ) -> None:
        self.slots = np.round((nodes - nodes[0]) / pitch).astype(int)
        self.pixels = pixels - nodes[0]
        apart = max(pixels.max() - nodes[0], nodes[-1] - pixels.min(), nodes[-1] - nodes[0])
        self.length = fft.next_fast_len(int((apart + reach) / pitch) + 2, real=True)
        spacing = 2 * np.pi / (self.length * pitch)
        # A narrow mollifier reaches past the lattice's Nyquist limit, where the spectrum repeats.
        self.orders = np.arange(-int(band / spacing), int(band / spacing) + 1)
        self.wavenumbers = spacing * self.orders
        self.shares = line_shares(nodes) / pitch

    def analyse(self, traces: np.ndarray, kept: slice = slice(None)) -> np.ndarray:
        padded = np.zeros((self.length, traces.shape[1]), traces.dtype)
        padded[self.slots] = traces
        # An order in the upper half has the conjugate of its opposite's value.
        orders = self.orders[kept] % self.length
        spectrum = fft.rfft(padded, axis=0)[np.minimum(orders, self.length - orders)]
        signs = np.where(2 * orders > self.length, 1, -1).astype(traces.dtype)
        return spectrum.real + signs[:, None] * spectrum.imag

    def synthesis(self, dtype: np.dtype) -> np.ndarray:
        return (cas(np.outer(self.pixels, self.wavenumbers)) / self.length).astype(dtype)


class ConvolutionPlan(Plan):
    def __init__(self, problem: Problem, cutoff: Cutoff, mollifier: Mollifier) -> None:
        aperture, dtype, record = cutoff.aperture, problem.dtype, Record(problem, cutoff, mollifier)
        assert aperture.pitches is not None
        self.output = ArrayFrame(aperture.sheet, problem.grid, mollifier.deviation)
        *pixels, offsets = self.output.axes
        depths, means = aperture.depths(offsets), record.means
        self.band = min(_BAND / mollifier.deviation, np.pi / means.step)
        self.x, self.y = (
            _Lateral(nodes, pitch, along, record.reach, self.band)
            for nodes, pitch, along in zip(aperture.nodes, aperture.pitches, pixels, strict=True)
        )
        self.step = np.pi / (_OVERSAMPLING * record.reach)
        omega = self.step * np.arange(-1, int(self.band / self.step) + 4)
        spacing = 2 * np.pi / (record.reach + depths.max())
        self.k = spacing * np.arange(1, int(self.band / spacing) + 2)

        rows, samples = len(self.x.orders), problem.sampling.count
        columns = len(self.y.slots) * samples
        held = rows * (columns + len(pixels[1]) * len(depths)) + len(self.x.slots) * columns
        require_memory(
            dtype.itemsize * (held + 4 * self.output.size) + 32 * len(omega) * samples,
            f"sonar on {describe_shape(problem.grid)}",
            "Use a larger width, or a smaller field of view.",
        )
        self.onto_lattice = aperture.onto_lattice
        x, y = aperture.nodes
        weights = cutoff.lateral(x[:, None], y) * np.outer(self.x.shares, self.y.shares)
        self.weights = weights[..., None].astype(dtype)
        response = omega * mollifier.spectrum(omega) * means.step / mollifier.width
        sines = record.then(response[:, None] * np.sin(np.outer(omega, means.radii)))
        self.sines = without_subnormals(sines.T, dtype)
        to_depths = -4 * mollifier.width * spacing * self.k * np.sin(np.outer(depths, self.k))
        self.to_depths = np.ascontiguousarray(to_depths.T, dtype)
        self.to_x, self.to_y = self.x.synthesis(dtype), self.y.synthesis(dtype)

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        dtype = self.sines.dtype
        traces = signals.astype(dtype, copy=False)
        if self.onto_lattice is not None:
            traces = self.onto_lattice @ traces
        traces = traces.reshape(*self.weights.shape[:2], -1)
        spectra = np.empty((len(self.x.orders), *traces.shape[1:]), dtype)
        slabs = np.empty((len(spectra), len(self.to_y), self.to_depths.shape[1]), dtype)

        def along_x(j: int) -> None:
            spectra[:, j] = self.x.analyse(traces[:, j] * self.weights[:, j])

        def to_slab(i: int) -> None:
            lateral = np.hypot(self.x.wavenumbers[i], self.y.wavenumbers)
            outside = int((lateral > self.band).sum()) // 2
            kept = slice(outside, len(lateral) - outside)
            sines = self.y.analyse(spectra[i], kept) @ self.sines
            mapped = np.zeros((len(sines), len(self.k)), dtype)
            _onto_depth_wavenumbers(sines, lateral[kept] / self.step, self.k / self.step, mapped)
            slabs[i] = self.to_y[:, kept] @ mapped @ self.to_depths

        parallel_for(along_x, traces.shape[1], 30 * traces.size, subprogress(progress, 0, 0.35))
        cost = 30 * spectra.size + len(spectra) * len(self.y.orders) * self.sines.size / 20
        parallel_for(to_slab, len(spectra), cost, subprogress(progress, 0.35, 0.9))
        values = matmul(self.to_x, slabs.reshape(len(slabs), -1), subprogress(progress, 0.9, 1))
        return self.output(values.reshape(-1, *slabs.shape[1:]))


@compiled
def _onto_depth_wavenumbers(
    sines: np.ndarray, lateral: np.ndarray, k: np.ndarray, mapped: np.ndarray
) -> None:
    """Read each row at ``√(κ² + k²)``, in steps of a table that starts at −1."""
    for row in range(len(sines)):
        for column in range(len(k)):
            at = math.sqrt(lateral[row] ** 2 + k[column] ** 2)
            i = int(at)
            if i + 3 >= sines.shape[1]:
                break
            s, given = at - i, sines[row]
            outer = s * (s - 1) * ((s + 1) * given[i + 3] - (s - 2) * given[i]) / 6
            inner = (s + 1) * (s - 2) * ((s - 1) * given[i + 1] - s * given[i + 2]) / 2
            mapped[row, column] = outer + inner
