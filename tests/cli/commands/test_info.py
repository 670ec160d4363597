import numpy as np

import napari_photoacoustic as pa


def test_a_scan_is_described_in_the_units_of_the_flags(cli):
    out = cli.succeeds("info scan.hdf5 --start-time 2")
    for fact in (
        "IPASC",
        "32 × 300",
        "a ring, radius 10 mm",
        "10 MHz",
        "2 µs to 31.9 µs",
        "fourier",
    ):
        assert fact in out
    assert "assumed" not in out


def test_only_methods_that_fit_are_named(cli):
    np.save("positions.npy", np.random.default_rng(0).uniform(-10, 10, (32, 3)))
    out = cli.succeeds("info scan.hdf5 --positions positions.npy")
    assert "backprojection" in out
    assert "fourier" not in out


def test_an_assumed_speed_is_shown_as_assumed_all_the_way_to_the_image(cli):
    scan = "bare.npy --ring 32:10 --sampling-rate 10"
    for line in (f"info {scan}", f"reconstruct {scan} --pixels 9", "info bare.ome.tif"):
        assert "1500 m/s (assumed" in cli.succeeds(line)
    assert "assumed" not in cli.succeeds(f"info {scan} --speed-of-sound 1500")


def test_an_image_is_described_with_its_recipe(cli):
    cli.image("scan.hdf5 --x -4:4:9 --y 0:1:3 --band :2 -m delay-and-sum --envelope")
    out = cli.succeeds("info result.ome.tif")
    for fact in (
        "3 × 9",
        "x: -4 mm to 4 mm, 1 mm apart",
        "2 MHz",
        "delay-and-sum",
        "envelope: yes",
    ):
        assert fact in out
    assert "--ring describes a scan" in cli.refuses("info result.ome.tif --ring 32:10")


def test_a_map_is_described_with_its_range_and_every_step(cli, scan):
    axes = [pa.Axis("frame"), pa.Axis("wavelength", (700e-9, 850e-9), "m")]
    frames = scan.replace(signals=np.tile(scan.signals, (2, 2, 1, 1)), axes=axes)
    grid = pa.Grid(x=(-0.004, 0.004, 3), y=(-0.004, 0.004, 2))
    image = pa.reconstruct(pa.average_frames(frames, 2), "delay-and-sum", grid)
    so2 = pa.unmix(image).so2
    values = np.reshape([0.25, 0.5, 0.75, 0.5, np.nan, np.nan], so2.data.shape)
    pa.write("so2.ome.tif", pa.Image(values, grid, so2.recipe, axes=so2.axes))
    out = " ".join(cli.succeeds("info so2.ome.tif").split())
    for fact in (
        "Quantity sO₂",
        "0.25 to 0.75; 2 of 6 are blank",
        "Frames Averaged",
        "Method delay-and-sum",
        "Then Unmixed Hb, HbO2",
    ):
        assert fact in out


def test_a_recipe_of_another_design_is_listed_as_it_is(cli):
    grid = pa.Grid(x=(0, 1, 2), y=(0, 1, 2))
    pa.write("own.ome.tif", pa.Image(np.ones((2, 2)), grid, {"scan": "mine"}))
    assert "scan: mine" in cli.succeeds("info own.ome.tif")


def test_names_stay_plain_text(cli, scan):
    pa.write("named.hdf5", scan.replace(name="[bold]a[/b] :smile: \x1b[2J\nb"))
    assert "[bold]a[/b] :smile:  [2J b\n" in cli.succeeds("info named.hdf5")
    assert "[/red]:smile: [2J" in cli.refuses("info '[/red]:smile:\x1b[2J'")
