"""Errors carry fields, and a mistake in the package is not blamed on a file."""

import pickle

import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.model.errors import worded

RING = pa.Ring(8, 0.01)


@pytest.fixture
def path(tmp_path):
    np.save(tmp_path / "{sample_axis}.npy", np.zeros((8, 40)))
    return tmp_path / "{sample_axis}.npy"


def test_plain_text_is_enough():
    error = pa.InputError("text")
    assert (str(error), error.args, error.option, error.value) == ("text", ("text",), None, None)


def test_the_fields_survive_the_files_name_and_pickling(path):
    with pytest.raises(pa.InputError) as caught:
        pa.read(path, geometry=RING, sampling_rate=1e7, sample_axis=5)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (error.option, error.value) == ("sample_axis", 5)
        assert error.remedy == "Give an axis from 0 to 1."
        assert str(error) == f"{error.problem} {error.remedy}"
        assert worded(error.message, lambda _: "X").startswith(f"Cannot read '{path}'. X is 5")


def test_a_missing_option_is_named(path):
    with pytest.raises(pa.InputError, match=r"Give sampling_rate\.$") as caught:
        pa.read(path, geometry=RING)
    assert caught.value.option == "sampling_rate"


@pytest.mark.parametrize("mistake", [AttributeError, TypeError, KeyError, ValueError, NameError])
def test_our_own_mistake_is_not_a_damaged_file(path, monkeypatch, mistake):
    def arrange(*_):
        raise mistake("ours")

    monkeypatch.setattr("napari_photoacoustic.io.arrays.axes.arrange", arrange)
    with pytest.raises(mistake, match="ours") as caught:
        pa.read(path, geometry=RING, sampling_rate=1e7)
    assert not isinstance(caught.value, pa.InputError)


def test_a_damaged_record_is_a_damaged_file(tmp_path):
    image = pa.Image(np.zeros((4, 4)), pa.Grid((0, 1e-3, 4), (0, 1e-3, 4)))
    path = pa.write(tmp_path / "a.ome.tif", image)
    path.write_bytes(path.read_bytes().replace(b"dtype", b"dtipe"))
    with pytest.raises(pa.InputError, match="damaged"):
        pa.read_image(path)
