"""Speed and memory of the 3D methods, at the papers' sizes. Run it alone on an idle machine."""

from collections.abc import Iterator

import measuring as m
from pages import say

import napari_photoacoustic as pa

Case = tuple[pa.Scan, str, pa.Grid]


def sphere(n: int = 256) -> Case:
    return m.noise_scan(pa.Sphere(n // 2, n, 1.0), 2 * n, n, 1), "fourier", m.centred(1, n, 3)


def lines(n: int = 500) -> Case:
    geometry = pa.RotatingLines(512 * n // 500, 272 * n // 500, 1.05)
    return m.noise_scan(geometry, n, n / 5, 1), "fourier", m.centred(1, n, 3)


def plane(n: int = 96) -> Case:
    depth, across = 256 * n // 96, (-(n - 1) / 2, (n - 1) / 2, n)
    grid = pa.Grid(x=across, y=across, z=(0, depth - 1, depth))
    return m.noise_scan(pa.Plane(n, n, 1.0), depth, 1, 1), "fourier", grid


def large_plane() -> Case:
    across = (-99.5, 99.5, 200)
    grid = pa.Grid(x=across, y=across, z=(0, 399, 400))
    return m.noise_scan(pa.Plane(200, 200, 1.0), 512, 1, 1), "fourier", grid


def kernel() -> Case:
    scan = m.noise_scan(pa.Sphere(100, 200, 1.0, "equiangular"), 1500, 750, 1)
    return scan.replace(quantity="means"), "kernel", m.centred(1, 200, 3)


CASES = (
    ("`fourier`, sphere 128 × 256 × 512 to 256³", sphere, {}),
    ("`fourier`, lines 512 × 272 × 500 to 500³", lines, {}),
    ("`fourier`, plane 96 × 96 × 256 to the same", plane, {}),
    ("`fourier`, plane 200 × 200 × 512 to 200 × 200 × 400", large_plane, {}),
    (
        "`kernel`, sphere 100 × 200 × 1500 to 200³, ε = 0.04",
        kernel,
        {"epsilon": 0.04, "order": 4, "degree": 100},
    ),
)


def rows() -> Iterator[tuple[str, ...]]:
    for name, case, options in CASES:
        scan, method, grid = case()
        took = m.frame_time(scan, method, grid, **options)
        memory = m.peak_memory(case, **options)
        yield name, m.duration(took), f"{took / m.fft_unit(grid.shape):.1f}", memory


def doubling() -> Iterator[tuple[str, ...]]:
    for case, n in (sphere, 128), (lines, 250), (plane, 96):
        times, units = [], []
        for scan, method, grid in map(case, (n, 2 * n)):
            times.append(m.frame_time(scan, method, grid))
            units.append(f"{times[-1] / m.fft_unit(grid.shape):.1f}")
        ratio = f"{times[1] / times[0]:.1f} ×"
        yield f"`fourier`, {case.__name__}", f"{n} to {2 * n}", ratio, " to ".join(units)


if __name__ == "__main__":
    m.print_table(("Case", "Time", "FFT units", "Peak memory"), rows())
    m.print_table(("Doubling every size", "n", "Cost", "FFT units"), doubling())
    say("""
        Doubling every size gives 8 times the values. The transforms across a volume are matrix
        products, which serve any grid and grow 16 times. The other steps grow about 8 times.
    """)
