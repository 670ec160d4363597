import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import work_views
from qtpy.QtWidgets import QFileDialog

import napari_photoacoustic as pa
from napari_photoacoustic.gui.docks.analyse.maps.overlay import lay_over
from napari_photoacoustic.gui.plugin.opening import open_reconstruct
from napari_photoacoustic.gui.plugin.reader import get_reader
from napari_photoacoustic.gui.viewer import display, layers, lineage
from napari_photoacoustic.gui.viewer.settings import change_settings, settings_of
from napari_photoacoustic.gui.work import file, sources
from napari_photoacoustic.gui.work.opening import open_work
from napari_photoacoustic.gui.work.saving import save_work

HERE = Path(__file__).parent


def go(panel):
    panel.run()
    panel.wait()


def test_a_new_process_gets_the_same_from_a_moved_folder(viewer, stack, tmp_path, monkeypatch):
    (study := tmp_path / "study").mkdir()
    viewer.open(pa.write(study / "dot.hdf5", stack), plugin="napari-photoacoustic")
    dock, sinogram = open_reconstruct(viewer), viewer.layers[0]
    change_settings(sinogram, grid=pa.Grid((-0.002, 0.007, 31), (-0.002, 0.004, 21)))
    go(dock)
    dock.pin.setChecked(True)
    change_settings(sinogram, parameters={"speed_of_sound": 1512.345})
    go(dock)
    dock.result.contrast_limits, dock.result.colormap = (0.1, 0.4), "magma"
    dock.analyse.unmix.image.set(dock.result)
    (study / "dyes.csv").write_text("wavelength (nm),a,b\n680,900,100\n900,50,800\n")
    dock.analyse.unmix.spectra.setText(str(study / "dyes.csv"))
    dock.analyse.unmix.form.fields["haemoglobin"].set(False)
    go(dock.analyse.unmix)
    del viewer.layers["b · dot"]
    dock.analyse.regions.draw()
    viewer.layers[-1].add_rectangles([np.array([[11, 18], [11, 23], [15, 23], [15, 18.0]])])
    go(dock.analyse.regions)
    # The table outlasts its dock.
    viewer.window.remove_dock_widget(dock.native)
    dock = open_reconstruct(viewer)
    assert dock.analyse.regions.measurements.regions["1"].pixels > 0
    dock.step, viewer.scene.camera.zoom, viewer.scene.camera.center = "Analyse", 77, (0, 1, 3)
    viewer.dims.set_point(0, 1)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(study / "day 1"), ""))
    dock.save_work_action.trigger()
    before = work_views.seen(viewer)

    moved = study.rename(tmp_path / "elsewhere") / "day 1.pawork"
    assert moved.stat().st_size < 50_000
    command = [sys.executable, work_views.__file__, moved]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout.splitlines()[-1]) == [[], before]
    assert "dot fourier (earlier settings)" in [layer[0] for layer in before["layers"]]


def test_a_moved_or_changed_scan_is_reported_and_can_be_pointed_to(reconstructed, tmp_path):
    viewer, path = reconstructed.viewer, tmp_path / "study" / "a.pawork"
    image, saved = reconstructed.result.data, tmp_path / "study" / "scans" / "dot.npy"
    assert save_work(viewer, path) == []
    with pytest.raises(pa.InputError, match="open already"):
        open_work(viewer, path)
    renamed = saved.rename(tmp_path / "renamed.npy")

    def reopen(*answers):
        viewer.layers.clear()
        asked = []

        def locate(missing):
            asked.append(missing.changed)
            return answers[len(asked) - 1]

        return "\n".join(open_work(viewer, path, locate=locate)), asked

    notes, asked = reopen(None)
    assert (asked, len(viewer.layers)) == ([False], 0)
    assert "dot.npy" in notes
    with pytest.raises(pa.InputError, match="would lose the rest"):
        save_work(viewer, path, overwrite=True)

    np.save(saved, 2 * np.load(renamed))
    notes, asked = reopen(renamed)
    assert asked == [True]
    assert "has moved to" in notes
    np.testing.assert_array_equal(reconstructed.result.data, image)

    notes, _ = reopen(saved)
    assert "its signals differ" in notes
    np.testing.assert_allclose(reconstructed.result.data, 2 * image, atol=1e-5 * image.max())


def test_what_is_out_of_date_stays_so_and_what_is_lost_is_named(
    reconstructed, stack, tmp_path, monkeypatch
):
    viewer, image = reconstructed.viewer, reconstructed.result.data
    change_settings(viewer.layers[0], parameters={"speed_of_sound": 1400.0})
    del viewer.layers[0]
    viewer.add_points([[1, 2]], name="marks", units=("mm", "mm"))
    (note,) = save_work(viewer, tmp_path / "a.pawork")
    assert "'marks' is not kept" in note
    monkeypatch.setattr(sources, "MOST_STORED_BYTES", image.nbytes - 1)
    assert "do not fit" in save_work(viewer, tmp_path / "b.pawork")[0]
    monkeypatch.undo()

    # A new viewer would not know of the removed scan either.
    viewer.layers.clear()
    lineage._watcher(viewer)._removed.clear()
    assert open_work(viewer, tmp_path / "a.pawork") == []
    (layer,) = viewer.layers
    assert layer.name.endswith("(out of date)")
    np.testing.assert_array_equal(layer.data, image)

    # An overlay reopens with the look that it returns to.
    two = pa.Image(np.stack([image, image / 2]), layer.metadata["image"].grid, axes=stack.axes)
    viewer.layers.clear()
    display.add(viewer, layers.picture(two, "two"))
    go(reconstructed.analyse.unmix)
    viewer.layers["Hb · two"].contrast_limits = 0, 0.002
    lay_over(viewer, viewer.layers["Hb · two"])
    save_work(viewer, tmp_path / "c.pawork")
    viewer.layers.clear()
    assert open_work(viewer, tmp_path / "c.pawork") == []
    laid = viewer.layers["Hb · two"]
    assert (laid.colormap.name, laid.contrast_limits[0]) == ("viridis over anatomy", 0.0003)
    laid.visible = False
    assert (laid.colormap.name, laid.contrast_limits) == ("gray", [0, 0.002])


def test_a_dropped_file_of_version_1_opens_whole(viewer, wait, peak):
    """It has a bare array by path, a stored scan, a simulation, and a table of one region."""
    path = HERE / "version-1.pawork"
    assert get_reader(str(path))(str(path)) == [(None,)]
    dock = open_reconstruct(viewer)
    wait(lambda: dock.report.startswith("Opened"))
    assert [layer.name for layer in viewer.layers] == [
        *("version-1 sinogram", "stored sinogram", "Discs true image", "Discs sinogram"),
        *("dot", "Regions · version-1"),
    ]
    assert "out" not in dock.report.replace("'dot' does not come out", "")
    assert settings_of(viewer.layers[0]).parameters["speed_of_sound"] == 1500
    assert viewer.layers[1].data[3, 7] == 3 * 20 + 7
    np.testing.assert_allclose(peak(viewer.layers["dot"]), (1, 2), atol=1e-6)
    assert viewer.layers["dot"].colormap.name == "magma"
    assert dock.analyse.regions.measurements.regions["1"].pixels == 3 * 5


def test_a_file_that_cannot_be_opened_changes_nothing(viewer, notifications, tmp_path):
    mine = viewer.add_image(np.eye(4), name="mine", units=("mm", "mm"))
    (path := tmp_path / "cut.pawork").write_text((HERE / "version-1.pawork").read_text()[:900])
    get_reader(str(path))(str(path))
    assert "cut.pawork'. It is damaged or cut short" in notifications[-1]

    # Its checksum is right, and the fault shows only once layers have been added.
    fields = file.read_work(HERE / "version-1.pawork")
    shutil.copy(HERE / "version-1.npy", tmp_path)
    fields["work"]["layers"][1]["scan"]["settings"]["parameters"] = {"__class__": 1}
    file.write_work(path, fields["files"], fields["work"], overwrite=True)
    with pytest.raises(pa.InputError, match=r"cut\.pawork.*__class__"):
        open_work(viewer, path)
    assert (list(viewer.layers), mine.visible) == ([mine], True)
