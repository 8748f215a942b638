"""The tasks of someone who watches, and the ways in which views go wrong."""

import gc
import os
import subprocess
import sys
import threading
from collections import Counter

import numpy as np
import psutil
import pytest
from PyQt6.QtCore import QObject

from spinscope.analysis.run_model import RunModel, open_run
from spinscope.gui.panels.waveform import WaveformPanel
from spinscope.gui.state.pictures import picture_of
from spinscope.settings.imaging import ImagingSettings
from spinscope.storage.choices import Choices, write_choices
from spinscope.storage.manifest import read_manifest, write_manifest


def listing(run):
    return {path: path.stat().st_mtime_ns for path in run.rglob("*")}


def test_a_watcher_follows_a_growing_folder(saved_run, no_instruments, open_window, tmp_path, monkeypatch):
    manifest, model = read_manifest(saved_run), open_run(saved_run)
    later = [path.rename(tmp_path / path.name) for path in sorted(saved_run.glob("shots/*.h5"))[8:]]
    write_manifest(saved_run, manifest.replace(finished=False))
    monkeypatch.setattr("spinscope.gui.state.viewer.QUIET_S", 0.5)
    user = open_window(watch=saved_run)
    assert not user.controls.start.isVisible() and not user.controls.outputs_off.isVisible()
    assert not {"Devices", "Run", "Settings", "Analysis"} & set(user.window.desk.docks)
    user.wait(lambda: user.caption("Waveform").startswith("STALE at shot 8"))
    assert "no new shot for" in user.caption("Image")
    user.press("F5")

    for path in later:
        path.rename(saved_run / "shots" / path.name)
    write_manifest(saved_run, manifest)
    user.wait(lambda: user.caption("Waveform").startswith("shot 20") and not user.viewer.stale)
    user.wait(lambda: "20 of 20 shots" in user.controls.status.text())
    assert user.controls.banner.text() == "SIMULATED"
    before, snapshot = listing(saved_run), model.snapshot()

    image = user.panel("Image")
    user.choose(image.layer, "atoms")
    user.settle()
    user.hover(image.figure, image.axes, (200, 40))
    row, column, counts = (
        int(word.strip(",:")) for word in image.read_out.text().split() if word[0].isdigit()
    )
    assert (row, column) == pytest.approx((40, 200), abs=2)
    assert counts == model.read_attempt(20).images[0][row, column]
    regions = image.discs.regions
    user.drag(image.figure, image.axes, (regions[0].column, regions[0].row), (regions[0].column, 20))
    assert image.discs.regions == regions

    populations = user.panel("Populations")
    assert populations.shares["plus"].y == pytest.approx(
        [100 * s.reading.fractions["plus"] for s in snapshot.shots]
    )
    assert len(user.panel("Coefficients").measured.bars.yData) == 40
    roc = user.panel("ROC")
    user.drag(roc.figure, roc.filter_axes, (2, roc.threshold.value()), (2, -0.45))
    assert "in 1 of 1 pulse," in roc.read_out.text() and roc.point.x[0] > 90
    history = user.panel("AUC by shots")
    user.wait(lambda: len(history.auc.x) == 20)
    assert history.auc.y[[11, 19]] == pytest.approx([model.snapshot(12).score.auc, snapshot.score.auc])
    assert not user.panel("Shots").exclude.isVisible()
    assert listing(saved_run) == before

    write_choices(saved_run, Choices(excluded=(1,)))
    user.wait(lambda: len(user.snapshot.used) == 19)


def test_a_share_that_goes_away_is_said_to_and_comes_back(saved_run, open_window):
    user = open_window(watch=saved_run)
    user.settle()
    away = saved_run.rename(saved_run.with_name("away"))
    user.wait(
        lambda: "STALE at shot 20" in user.caption("Waveform") and "no such folder" in user.viewer.stale
    )
    away.rename(saved_run)
    user.wait(lambda: user.caption("Waveform").startswith("shot 20"))


def test_a_stuck_solver_delays_no_shot_and_its_backlog_is_dropped(open_window, monkeypatch):
    freed, solved, solve = threading.Event(), [], RunModel.snapshot

    def stuck(model, *arguments):
        assert threading.current_thread() is not threading.main_thread()
        if solved:
            freed.wait(170)
        solved.append(len(model.shots()))
        return solve(model, *arguments)

    monkeypatch.setattr(RunModel, "snapshot", stuck)
    monkeypatch.setattr("spinscope.gui.state.viewer.PATIENCE_S", 0.2)
    user = open_window({"run.shots": 12, "twin.cycle_s": 0.1})
    try:
        user.click(user.controls.start)
        user.wait(lambda: user.station.state == "finished" and "behind" in user.caption("Waveform"))
        assert len(solved) == 1
    finally:
        freed.set()
    assert len(user.wait_for_end().used) == 12
    assert len(solved) <= 3


def test_a_view_that_fails_says_so_and_the_run_goes_on(open_window, monkeypatch, caplog):
    monkeypatch.setattr(WaveformPanel, "draw", lambda *_: 1 / 0)
    user = open_window()
    assert len(user.run().used) == 4
    assert "ZeroDivisionError" in user.caption("Waveform")
    assert "ZeroDivisionError" in caplog.text
    caplog.clear()


def test_objects_threads_and_handles_level_off(open_window):
    user = open_window({"run.shots": 2})
    process = psutil.Process()

    def after_runs(count):
        for _ in range(count):
            user.run()
        gc.collect()
        docks = [dock.panel for dock in user.window.desk.docks.values() if dock.panel and dock.panel.figure]
        return {
            **Counter(each.metaObject().className() for each in user.window.findChildren(QObject)),
            "plot items": sum(len(panel.figure.canvas.scene().items()) for panel in docks),
            "models": sum(
                type(each).__name__ in ("RunModel", "View", "Sequencer") for each in gc.get_objects()
            ),
            "threads": threading.active_count(),
            "handles": process.num_handles() if os.name == "nt" else process.num_fds(),
        }

    early, late = after_runs(2), after_runs(6)
    assert {name: count for name, count in late.items() if count > early.get(name, 0) + 3} == {}


def test_flat_and_not_a_number_images_draw(open_window):
    user = open_window()
    image = user.panel("Image")
    for value in (0.0, 7.0, np.nan, np.inf, 1e300):
        frame = np.full((30, 40), value)
        frame[0, 0] = 0
        user.viewer.show_picture(picture_of(str(value), (frame, frame, frame), ImagingSettings()))
        for layer in ("atoms", "optical density"):
            user.choose(image.layer, layer)
            user.settle()
            user.hover(image.figure, image.axes, (20, 15))
            assert user.caption("Image") == str(value) and image.figure.canvas.isVisible()
            assert np.isfinite(image.image.levels).all() and "row 15, column 20" in image.read_out.text()


_OVERLAY = """
import sys
from pathlib import Path
import numpy as np
from PyQt6.QtWidgets import QApplication
from spinscope.gui.panels.image import ImagePanel
from spinscope.gui.state.context import Context, Launch
from spinscope.gui.state.pictures import DENSITY, Layer, Picture
from spinscope.settings.schema import Settings
from spinscope.settings.region_text import Region

application = QApplication([])
context = Context(Launch(Settings(), Path(), watch=Path()))
panel = ImagePanel(context)
panel.resize(600, 500)
panel.show()
rows, columns = np.ogrid[:40, :50]
disc = (np.hypot(rows - 12, columns - 31) <= 3).astype(np.float32)
context.viewer.show_picture(Picture("disc", {DENSITY: Layer(disc, (0.0, 1.0))}))
panel.refresh()
panel.colour_bar.hide()
panel.grab()
application.processEvents()
panel.figure.canvas.grab().save(sys.argv[1] + "/bare.png")
panel.discs.place([Region("", 12, 31, 8)])
panel.figure.canvas.grab().save(sys.argv[1] + "/ringed.png")
"""


@pytest.mark.parametrize("scale", ["1", "1.5", "2"])
def test_a_region_covers_the_same_pixels_on_a_scaled_screen(scale, tmp_path):
    from PIL import Image

    environment = {**os.environ, "QT_SCALE_FACTOR": scale, "QT_QPA_PLATFORM": "offscreen"}
    subprocess.run([sys.executable, "-c", _OVERLAY, str(tmp_path)], env=environment, check=True, timeout=170)
    bare, ringed = (
        np.array(Image.open(tmp_path / f"{name}.png").convert("RGB")) for name in ("bare", "ringed")
    )
    assert bare.shape[1] == 600 * float(scale)
    disc = np.argwhere((bare[..., 0] > 240) & (bare[..., 2] < 60))
    ring = np.argwhere((bare != ringed).any(axis=-1))
    pixel = np.ptp(disc, axis=0) / 7
    assert (ring.min(axis=0) + ring.max(axis=0)) / 2 == pytest.approx(disc.mean(axis=0), abs=0.2 * pixel[0])
    assert np.ptp(ring, axis=0) / pixel == pytest.approx([16, 16], abs=0.6)
