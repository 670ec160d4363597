"""sO₂ of a disc of blood, from signals to map. Prints the tables of docs/measure/fluence.md."""

import sys
import time

import measuring as m
import numpy as np

import napari_photoacoustic as pa

sys.path.insert(0, str(m.ROOT / "tests"))
import lit_bodies as disc


def main() -> None:
    print(
        "| Blood | μ per cm | Uncorrected | Corrected | μ 20% low | μ 20% high | sO₂ taken as 0.5 |"
    )
    print("|---|---|---|---|---|---|---|")
    for share in (0.02, 0.05, 0.1):
        true = pa.tissue_attenuation(disc.LIGHT.values, blood=share)
        guess = pa.tissue_attenuation(disc.LIGHT.values, blood=share, so2=0.5)
        image = pa.reconstruct(disc.disc_scan(true), grid=disc.GRID)
        stated = (true, 0.8 * true, 1.2 * true, guess)
        images = [image, *(pa.correct_fluence(image, disc.circle(), each) for each in stated)]
        errors = " | ".join(f"{disc.worst_error(each):.3f}" for each in images)
        print(f"| {share:.0%} | {true.min() / 100:.1f} to {true.max() / 100:.1f} | {errors} |")
    grid = pa.Grid((-0.012, 0.012, 512), (-0.012, 0.012, 512))
    image = pa.Image(np.ones((5, 512, 512), np.float32), grid, axes=[disc.LIGHT])
    start = time.process_time()
    pa.correct_fluence(image, disc.circle(), pa.tissue_attenuation(image))
    print(f"\nFive wavelengths of 512 × 512 pixels: {time.process_time() - start:.2f} s")


if __name__ == "__main__":
    main()
