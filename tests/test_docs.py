"""The manual's examples run, its links lead somewhere, and it covers the whole interface."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import typer
from scipy import io

import napari_photoacoustic as pa
from napari_photoacoustic.cli.main import build_app
from napari_photoacoustic.methods.registry import METHODS

ROOT = Path(__file__).parents[1]
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md")])


def text_of(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def examples(page, language="python"):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def readers_files(tmp_path_factory):
    """The files that the examples suppose the reader to have."""
    folder = tmp_path_factory.mktemp("manual")
    shutil.copytree(ROOT / "sample_data", folder / "sample_data")
    shutil.copy(ROOT / "sample_data" / "ring.hdf5", folder / "mouse.hdf5")
    ring = pa.Ring(256, 0.04)
    signals = pa.simulate(
        pa.Gaussian((0.003, 0), 0.001), ring, sampling_rate=40e6, samples=2030
    ).signals
    counts = (1e4 * signals).astype("<i2")
    io.savemat(folder / "run.mat", {"signals": counts})
    np.savetxt(folder / "run.csv", counts, "%d", ",")
    np.savetxt(folder / "probe.csv", 1e3 * ring.positions, delimiter=",")
    counts.tofile(folder / "run.raw")
    layout = {"number_type": "int16", "byte_order": "little", "shape": (256, 2030)}
    pa.write_profile(
        folder / "scanner.toml", pa.Profile(geometry=ring, sampling_rate=40e6, **layout)
    )
    mask = np.pad(np.zeros((8, 8), "u1"), 1, constant_values=1)
    io.savemat(folder / "kwave.mat", {"sensor": {"mask": mask}, "sensor_data": counts[:36, :200]})

    one = pa.simulate(
        pa.Gaussian((0.003, 0), 0.001), pa.Ring(16, 0.01), sampling_rate=5e6, samples=80
    )
    frames = pa.Axis("frame", bed_positions=np.repeat([0, 1e-3], 10))
    axes = frames, pa.Axis("wavelength", (700e-9, 850e-9), "m")
    pa.write(
        folder / "study.hdf5", one.replace(signals=np.tile(one.signals, (20, 2, 1, 1)), axes=axes)
    )
    return folder


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=name_of)
def test_the_examples_of_a_page_run_in_order(page, readers_files, tmp_path, monkeypatch):
    shutil.copytree(readers_files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples(page):
        exec(compile(example, str(page), "exec"), names)
    assert names["pa"] is pa


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+\.\w+)[)#]", text_of(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_commands_have_the_flags_that_the_pages_give_them():
    commands = typer.main.get_command(build_app()).commands
    # The flags on the page about other packages come with its package: see test_external.py.
    pages = [page for page in PAGES if page.name != "extending.md"]
    script = "".join(block for page in pages for block in examples(page, "sh"))
    lines = re.findall(r"^photoacoustic (.*)", script.replace("\\\n", ""), re.MULTILINE)
    assert len(lines) > 30
    for name, *words in (shlex.split(line, comments=True) for line in lines):
        flags = {flag for each in commands[name].params for flag in each.opts + each.secondary_opts}
        assert {word for word in words if re.match(r"--?[a-z]", word)} <= flags, (name, words)


def test_the_home_page_lists_every_page():
    docs = ROOT / "docs"
    linked = set(re.findall(r"\]\(([\w/-]+\.md)", text_of(docs / "index.md")))
    pages = {page.relative_to(docs).as_posix() for page in docs.rglob("*.md")}
    assert {page for page in pages - linked if not page.startswith("methods/")} == {"index.md"}


def test_the_reference_has_every_public_name():
    reference = text_of(ROOT / "docs" / "reference" / "python.md")
    assert [name for name in pa.__all__ if not re.search(rf"`{name}\b", reference)] == []


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_the_list_of_methods_follows_their_declarations(method):
    detectors = (
        "any point detectors" if "points" in method.geometries else ", ".join(method.geometries)
    )
    options = ", ".join(f"`{spec.name}`" for spec in method.options.specs())
    row = rf"\[`{method.name}`\]\S+ \| {detectors} \| {options} \|"
    assert re.search(row, text_of(ROOT / "docs" / "sharpen" / "choosing.md"))
