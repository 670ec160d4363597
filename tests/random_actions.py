"""A user who acts at random in a real viewer, and checks every number after each action.

The user keeps notes of the settings that each scan was given. The expected values come from the
library and those notes, never from what the plugin has recorded.
"""

import gc
import random
import time
import weakref
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np
from qtpy.QtCore import QEvent, QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication
from random_expectations import Animal, Notes, Result, masks, scan_named

import napari_photoacoustic as pa
from napari_photoacoustic.analysis.export import cell_text
from napari_photoacoustic.gui.plugin.opening import open_reconstruct
from napari_photoacoustic.gui.viewer import display, layers
from napari_photoacoustic.gui.viewer.record import EARLIER, OUT_OF_DATE, plain_name

WEIGHTS = {
    "open": 4,
    "switch": 8,
    "type_speed": 6,
    "drag_speed": 3,
    "find_speed": 1,
    "filter": 3,
    "crop": 3,
    "whole_view": 2,
    "reconstruct": 12,
    "own_dock": 1,
    "pin": 2,
    "unmix": 2,
    "draw": 5,
    "measure": 12,
    "choose_image": 5,
    "rename": 6,
    "delete": 3,
    "reopen_dock": 2,
    "toggle_3d": 3,
    "move_slider": 5,
    "side_by_side": 2,
}
_MOST_LAYERS = 11
_ACTIONS_PER_DRAWING = 5
_PATIENCE = 120


class Impossible(Exception):
    """The action has nothing to act on."""


class RandomUser:
    """``done`` counts the actions by kind, and ``checked`` what was compared or found marked."""

    def __init__(self, viewer, seed):
        self.viewer, self.random = viewer, random.Random(seed)
        self.animals, self.results = weakref.WeakKeyDictionary(), weakref.WeakKeyDictionary()
        self.done, self.checked, self.log = Counter(), Counter(), []
        self.dock, self.closed = open_reconstruct(viewer), None
        self.canvas = viewer.window._qt_viewer.canvas.native

    def step(self, name=None):
        """Take one action that is possible now, or else the named one."""
        if name is None and len(self.viewer.layers) > _MOST_LAYERS:
            name = "delete"
        # Without a graphics card, drawing takes longer than most actions.
        self.canvas.window().setUpdatesEnabled(len(self.log) % _ACTIONS_PER_DRAWING == 0)
        while True:
            action = name or self.random.choices(list(WEIGHTS), list(WEIGHTS.values()))[0]
            self.log.append(action)
            with suppress(Impossible):
                if self.animals or action in ("open", "delete"):
                    getattr(self, action)()
                    break
            assert name is None, f"{name} is not possible now"
            self.log.pop()
        self.settle()
        gc.collect()
        self.check()
        self.done[action] += 1

    def settle(self, *others):
        deadline = time.monotonic() + _PATIENCE
        dock = self.dock
        workers = dock, dock.analyse, dock.focus.preview.worker, *others
        while True:
            QApplication.processEvents()
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            if not any(worker.busy for worker in workers):
                return
            assert time.monotonic() < deadline, "A job never ended."
            time.sleep(0.005)

    @property
    def animal(self):
        return self.animals[self.dock.scan_form.layer]

    def note(self, **changes):
        self.animal.notes = replace(self.animal.notes, **changes)

    def note_result(self, dock, method="auto"):
        self.settle(dock)
        assert " m/s" in dock.report, dock.report
        assert f"at {self.animal.notes.speed:.5g} m/s" in dock.report, dock.report
        assert OUT_OF_DATE not in dock.result.name
        self.results[dock.result] = Result(self.animal, self.animal.notes, method)

    def any_of(self, wanted=lambda layer: True):
        found = [layer for layer in self.viewer.layers if wanted(layer)]
        return self.random.choice(found) if found else None

    def open(self):
        if len(self.animals) == 2:
            raise Impossible
        taken = [animal.notes.scan for animal in self.animals.values()]
        name = self.random.choice([n for n in ("rat", "mouse", "ball") if n not in taken])
        (layer,) = display.add(self.viewer, layers.sinogram(scan_named(name)))
        self.animals[layer] = Animal(Notes(name))
        assert self.dock.scan_form.layer is layer

    def switch(self):
        choice = self.dock.scan_form.choice
        choice.set(self.any_of(lambda layer: layer in self.animals))
        choice.widget.native.activated.emit(choice.widget.native.currentIndex())

    def type_speed(self):
        # Few values, so that a setting often returns to what a result was made with.
        speed = self.random.choice([1480.0, 1500.0, 1530.0])
        self.dock.scan_form.fields["speed_of_sound"].widget.value = f"{speed:g}"
        self.note(speed=speed)

    def drag_speed(self):
        self.dock.step, slider = "Reconstruct", self.dock.focus.speed
        slider.setValue(self.random.randint(slider.minimum(), slider.maximum()))
        self.note(speed=self.dock.scan_form.fields["speed_of_sound"].get())

    def find_speed(self):
        if self.animal.notes.scan == "ball":
            raise Impossible
        self.dock.step = "Reconstruct"
        self.dock.focus.find_button.click()
        self.settle()
        if self.dock.focus.plot.marked is not None:
            self.note(speed=round(self.dock.focus.plot.marked, 1))

    def filter(self):
        cutoff = None if self.animal.notes.cutoff else 5e5
        self.dock.preprocess_form.fields["band"].high.widget.value = "0.5" if cutoff else ""
        self.note(cutoff=cutoff)

    def crop(self):
        self.dock.step, button, grids = "Reconstruct", self.dock.region_button, []
        if self.dock.result is None or self.animal.notes.grid is not None:
            raise Impossible
        button.chosen.connect(grids.append)
        button.click()
        self.settle()
        canvas = self.canvas
        reach = min(canvas.width(), canvas.height()) // 3
        corner = QPoint(*(self.random.randint(reach // 2, reach) for _ in "xy"))
        middle, left = canvas.rect().center(), Qt.MouseButton.LeftButton
        QTest.mousePress(canvas, left, pos=middle - corner)
        QTest.mouseMove(canvas, middle + corner)
        QTest.mouseRelease(canvas, left, pos=middle + corner)
        self.settle()
        button.chosen.disconnect(grids.append)
        button.setChecked(False)
        if grids:
            self.note(grid=grids[0])
            self.note_result(self.dock)
            self.checked["crops"] += 1

    def whole_view(self):
        self.dock.whole_button.click()
        self.note(grid=None)
        self.note_result(self.dock)

    def reconstruct(self):
        self.dock.run_button.native.click()
        self.note_result(self.dock)

    def own_dock(self):
        window = self.viewer.window
        holder, widget = window.add_plugin_dock_widget("napari-photoacoustic", "Delay-and-sum")
        widget.run_button.native.click()
        self.note_result(widget, "delay-and-sum")
        window.remove_dock_widget(holder)

    def pin(self):
        if self.dock.result is None:
            raise Impossible
        self.dock.pin.click()

    def unmix(self):
        image = self.any_of(lambda layer: layer in self.results and not self.results[layer].map)
        if image is None:
            raise Impossible
        self.dock.step, section = "Analyse", self.dock.analyse.unmix
        others = [
            layer
            for layer in self.viewer.layers
            if layer in self.results
            and self.results[layer].animal is not self.results[image].animal
        ]
        section.image.set(image)
        section.run_button.native.click()
        self.settle()
        assert all(layer in self.viewer.layers for layer in others), "Another scan lost a result."
        assert "sO₂ from" in section.report, section.report
        for layer in self.viewer.layers[-4:]:
            assert layer not in self.results, section.report
            kind = layer.name.partition(" · ")[0]
            self.results[layer] = replace(self.results[image], map=kind, source=weakref.ref(image))

    def regions_tab(self):
        self.dock.step, analyse = "Analyse", self.dock.analyse
        titles = [analyse.tabs.tabText(index) for index in range(analyse.tabs.count())]
        analyse.tabs.setCurrentIndex(titles.index("Regions"))
        return analyse.regions

    def draw(self):
        section = self.regions_tab()
        if section.image.get() is None:
            raise Impossible
        if section.regions.get() is None or self.random.random() < 0.2:
            section.draw_button.click()
        # napari's drawing tools work only in 2D, and on a visible layer.
        shapes, self.viewer.dims.ndisplay = section.regions.get(), 2
        shapes.visible = True
        low = [self.random.uniform(-3, 0) for _ in range(shapes.ndim)]
        high = [at + self.random.uniform(1, 4) for at in low]
        corners = [
            (low[-2], low[-1]),
            (low[-2], high[-1]),
            (high[-2], high[-1]),
            (high[-2], low[-1]),
        ]
        world = np.array([(*low[:-2], *corner) for corner in corners])
        if shapes.nshapes > 2:
            shapes.data = []
        shapes.add_rectangles((world - shapes.translate) / shapes.scale)

    def choose_image(self):
        if (image := self.any_of(lambda layer: layer in self.results)) is None:
            raise Impossible
        self.regions_tab().image.set(image)

    def measure(self):
        section = self.regions_tab()
        if section.image.get() is None or section.regions.get() is None:
            raise Impossible
        section.run_button.native.click()

    def rename(self):
        self.any_of().name = f"layer {len(self.log)}"

    def delete(self):
        if (layer := self.any_of()) is None:
            raise Impossible
        self.viewer.layers.remove(layer)
        self.animals.pop(layer, None)
        self.results.pop(layer, None)

    def reopen_dock(self):
        self.viewer.window.remove_dock_widget(self.dock.native)
        # The closed dock's parts may outlive their widgets, until a later collection.
        self.closed = self.random.choice([None, self.dock.analyse.regions])
        self.dock = None
        gc.collect()
        self.dock = open_reconstruct(self.viewer)

    def toggle_3d(self):
        self.viewer.dims.ndisplay = 5 - self.viewer.dims.ndisplay

    def move_slider(self):
        dims = self.viewer.dims
        if not dims.not_displayed:
            raise Impossible
        axis = self.random.choice(dims.not_displayed)
        dims.set_current_step(axis, self.random.randrange(dims.nsteps[axis]))

    def side_by_side(self):
        if self.dock.beside_button.isHidden():
            raise Impossible
        self.dock.beside_button.click()

    def check(self):
        if self.animals:
            form, notes = self.dock.scan_form, self.animal.notes
            assert form.fields["speed_of_sound"].get() == notes.speed
            assert self.dock.grid_form.grid() == notes.grid
            band = self.dock.preprocess_form.fields["band"].get()
            assert band == (notes.cutoff and (None, notes.cutoff))
        for layer in self.viewer.layers:
            if layer in self.results:
                self.check_layer(layer, self.results[layer])
        self.check_table()

    def check_layer(self, layer, result):
        is_marked = OUT_OF_DATE in layer.name or EARLIER in layer.name
        source = result.source and result.source()
        if is_marked:
            notes = result.made_with
            if result.map is None:
                assert notes != result.animal.notes, f"{layer.name!r} is marked for no reason."
        elif source is None or source not in self.viewer.layers:
            # A map whose image has gone may have been of a pinned one.
            notes = result.made_with if result.map else result.animal.notes
        else:
            assert OUT_OF_DATE not in source.name, f"{layer.name!r} outlives {source.name!r}."
            notes = self.results[source].made_with
        expected = result.expected(notes)
        np.testing.assert_allclose(
            np.squeeze(layer.data), np.squeeze(expected.data), rtol=1e-5, err_msg=layer.name
        )
        count = expected.grid.ndim
        np.testing.assert_allclose(layer.translate[-count:] / 1e3, expected.grid.origin, atol=1e-9)
        np.testing.assert_allclose(layer.scale[-count:] / 1e3, expected.grid.spacing, rtol=1e-6)
        self.checked["marked layers" if is_marked else "maps" if result.map else "images"] += 1

    def check_table(self):
        section = self.dock.analyse.regions
        if not section.table.isVisibleTo(section.native):
            return
        if section.origin.warning.isVisibleTo(section.native):
            assert not section.export_button.isEnabled()
            self.checked["marked tables"] += 1
            return
        image, shapes = section.image.get(), section.regions.get()
        caption = section.origin.names.text()
        assert caption.startswith(f"Measured {plain_name(image)!r}"), caption
        assert caption.endswith(f" in {shapes.name!r}."), caption
        assert OUT_OF_DATE not in image.name
        expected = self.results[image].expected(self.results[image].made_with)
        means = [
            "" if np.isnan(mean) else cell_text(float(mean))
            for region in pa.measure_regions(
                expected, masks(shapes, expected.grid)
            ).regions.values()
            for mean in np.ravel(region.mean)
        ]
        model = section.table.model()
        column = section.table.table.header.index("Mean")
        shown = [model.index(row, column).data() for row in range(model.rowCount())]
        assert shown == means, f"{caption} It shows {shown}, not {means}."
        self.checked["tables"] += 1
