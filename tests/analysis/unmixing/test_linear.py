import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import napari_photoacoustic as pa
from napari_photoacoustic.analysis.samples import oxygenation
from napari_photoacoustic.analysis.unmixing.spectra import read_spectra

GRID = pa.Grid(x=(0, 2, 3), y=(0, 1, 2))


def stack(data, *nanometres, grid=GRID):
    return pa.Image(data, grid, axes=[pa.Axis("wavelength", np.multiply(nanometres, 1e-9), "m")])


def test_published_coefficients_give_back_the_amounts_in_each_frame():
    oxy = np.array([[[3, 0, 1], [0.01, 0, 2]], [[0, 0, 0.03], [0, 0, 0]]])
    deoxy = np.array([[[1, 2, 4], [0.01, 0, 0]], [[0, 0, 0.01], [0, 0, 0]]])
    data = [816 * oxy + 761.72 * deoxy, 290 * oxy + 1794.28 * deoxy]
    axes = [pa.Axis("wavelength", (800e-9, 700e-9), "m"), pa.Axis("time")]
    maps = pa.unmix(pa.Image(data, GRID, axes=axes))
    assert_allclose(maps.amounts["Hb"].data, deoxy, atol=1e-6)
    assert_allclose(maps.total.data, oxy + deoxy, atol=1e-6)
    assert_allclose(maps.so2.data[0], [[0.75, 0, 0.2], [np.nan, np.nan, 1]], atol=1e-6)
    assert (maps.so2.data[1, 0, 2], maps.so2.axes) == (pytest.approx(0.75), (axes[1],))


def test_both_fits_agree_with_scipy():
    random, light = np.random.default_rng(2), np.array([700, 720, 760, 800, 880])
    matrix, data = random.random((5, 3)) * [1, 40, 0.1], random.normal(0.5, 1, (5, 60))
    spectra = {name: (light * 1e-9, column) for name, column in zip("abc", matrix.T, strict=True)}
    image = stack(data.reshape(5, 3, 4, 5), *light, grid=pa.Grid((0, 1, 5), (0, 1, 4), (0, 1, 3)))
    for nonnegative, expected in [
        (True, np.transpose([optimize.nnls(matrix, pixel)[0] for pixel in data.T])),
        (False, np.linalg.lstsq(matrix, data)[0]),
    ]:
        maps = pa.unmix(image, spectra, haemoglobin=False, nonnegative=nonnegative)
        assert_allclose([m.data.ravel() for m in maps.amounts.values()], expected, atol=1e-5)
        assert maps.so2 is None


def test_the_sample_gives_its_saturation_from_signals_to_map():
    scan, truth, so2 = oxygenation()
    found = pa.unmix(pa.reconstruct(pa.preprocess(scan), grid=truth.grid)).so2.data
    shown, vessels = np.isfinite(found), np.isfinite(so2.data)
    assert shown[vessels].mean() > 0.8
    assert abs(found - so2.data)[shown].max() < 0.02


@pytest.mark.parametrize(
    ("image", "spectra", "message"),
    [
        (stack(np.ones((2, 2, 3)), 700, 1064), None, "250 nm to 1000 nm, but the image has 1064"),
        (stack(np.ones((2, 2, 3)), 700, 700), None, "at least 2 different"),
        (pa.Image(np.ones((2, 2, 3)), GRID), None, "no axis named"),
        (stack(np.ones((3, 2, 3)), 700, 750, 800), {"dye": ([7e-7, 8e-7], [0, 0])}, "nothing"),
        (stack(np.ones((3, 2, 3)), 700, 750, 800), {"dye": ([700, 800], [1, 2])}, "700e-9"),
    ],
)
def test_unmix_refuses(image, spectra, message):
    with pytest.raises(pa.InputError, match=message):
        pa.unmix(image, spectra)


@pytest.mark.parametrize(
    "text",
    [
        "Wavelength (nm),Mélanine,HbO₂ (1/cm/M)\n700,2.5,1\n800,1.5,3\n",
        "Mélanine;λ (µm);oxyhemoglobin\r\n1,5;0,8;3\r\n2,5;0,7;1\r\n",
    ],
)
def test_spectra_are_read_in_any_unit_and_order(tmp_path, text):
    path = tmp_path / "spectra.csv"
    path.write_bytes(text.encode())
    assert_allclose(read_spectra(path)["Mélanine"], [[700e-9, 800e-9], [2.5, 1.5]])
    image = stack(np.multiply.outer([2 * 2.5 + 7, 2 * 2 + 14], np.ones((2, 3))), 700, 750)
    assert_allclose(pa.unmix(image, path, haemoglobin=False).amounts["HbO2"].data, 7)
