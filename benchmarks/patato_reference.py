"""Print the times of PATATO's back-projection and FFT method, for speed_2d.py."""

import time

import numpy as np
from patato import ReferenceBackprojection
from patato.recon.fourier_transform_rec import FFTReconstruction

angles = 2 * np.pi * np.arange(512) / 512
positions = 0.04 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
signals = np.random.default_rng(0).standard_normal((1, 1, 512, 2048), np.float32)
pixels, field = (512, 512, 1), (0.025, 0.025, 0.0)
for kind, runs in (ReferenceBackprojection, 6), (FFTReconstruction, 3):
    method, times = kind(pixels, field), []
    for _ in range(runs):
        start = time.perf_counter()
        np.asarray(method.reconstruct(signals, 40e6, positions, pixels, field, 1500.0))
        times.append(time.perf_counter() - start)
    print(min(times))
