"""Sections 2.1.2, 3 and 4 of Kunyansky's paper."""

import math

import measuring as m
from pages import error, holds, picture, say

import napari_photoacoustic as pa
from napari_photoacoustic.simulation import phantoms, phantoms_3d


def run() -> None:
    print("## Kunyansky: the Fourier method\n")
    say("""
        The paper shows pictures and gives no errors. Its phantoms are not tabulated, so ours
        only resemble them. Its timings are beside ours under [performance](performance.md).
    """)
    rows, errors = [], []
    grid, discs = m.centred(1, 1000), phantoms.discs(1.7)
    truth = phantoms.render(discs, grid).data
    images = {"discs": truth}
    for noise in 0, 0.5:
        scan = pa.simulate(
            discs,
            pa.Ring(272, 1.05),
            sampling_rate=200,
            speed_of_sound=1,
            samples=1000,
            noise=noise,
        )
        images[f"{noise:.0%} noise"] = found = pa.reconstruct(scan, "fourier", grid).data
        errors.append(error(found, truth))
        rows.append(("Discs, ring 272 × 1000 to 1000²", f"{noise:.0%}", f"{errors[-1]:.1%}"))
    picture("kunyansky-ring", images, (-0.2, 1.2))

    balls, plane = (
        phantoms_3d.balls(1.0),
        pa.Grid(x=(-1, 1, 500), y=(-1, 1, 500), z=(-0.5, -0.5, 1)),
    )
    truth = phantoms.render(balls, plane).data[0]
    images = {"balls, z = −0.5": truth}
    for noise in 0, 0.5:
        lines = pa.RotatingLines(512, 272, 1.05)
        scan = pa.simulate(
            balls, lines, sampling_rate=100, speed_of_sound=1, samples=500, noise=noise
        )
        images[f"{noise:.0%} noise"] = found = pa.reconstruct(scan, "fourier", plane).data[0]
        errors.append(error(found, truth))
        rows.append(
            (
                "Balls, lines 512 × 272 × 500, one plane",
                f"{noise:.0%}",
                f"{errors[-1]:.1%}",
            )
        )
    lines = pa.RotatingLines(25, 272, 1.05)
    scan = pa.simulate(
        phantoms_3d.hair(1.05), lines, sampling_rate=200, speed_of_sound=1, samples=1000
    )
    scan = scan.replace(dead_channels=[272 * j + k for j in range(25) for k in range(199, 210)])
    hair = pa.reconstruct(scan, "fourier", m.centred(0.7, 200, 3)).data.max(axis=1)
    images["hair, 25 rotations, projected"] = hair / hair.max()
    picture("kunyansky-lines", images, (-0.2, 1.2))
    m.print_table(("Case", "Noise", "Relative L2 error"), rows)
    added = max(math.sqrt(noisy**2 - clean**2) for clean, noisy in (errors[:2], errors[2:]))
    say(f"""
        Without noise, the error is that of sharp edges which the samples cannot hold. The paper
        finds that noise is not amplified. That {holds(added <= 0.5)}: 50% in the signals adds
        up to {added:.0%} to the image. The measured hair is not public, so this one is simulated,
        with the same 25 rotations and 11 lines missing.
    """)
