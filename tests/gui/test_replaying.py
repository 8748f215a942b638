"""The tasks of someone who goes through saved runs."""

import shutil
import threading
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QTextDocument
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QLabel

from spinscope.analysis.run_model import open_run
from spinscope.imaging.imager import Imager
from spinscope.storage.choices import Choices, write_choices
from spinscope.storage.manifest import read_manifest, write_manifest
from spinscope_physics.units import NT_PER_HZ
from tests.support.foreign import FREQUENCIES_HZ, labscript_folder

pytestmark = pytest.mark.usefixtures("no_instruments")


def open_first(open_window):
    user = open_window()
    user.pick(user.panel("Runs").table, 0)
    user.settle()
    return user


def raw_data(run):
    return {path: path.read_bytes() for path in [run / "manifest.json", *run.glob("shots/*")]}


def test_a_reviewer_steps_through_a_run_and_analyses_it_again(saved_run, open_window):
    before, model = raw_data(saved_run), open_run(saved_run)
    user = open_first(open_window)
    bar, waveform = user.window.run_bar, user.panel("Waveform").series

    QTest.keyClick(bar.slider, Qt.Key.Key_PageDown)
    user.press("Alt+Right")
    user.settle()
    assert user.caption("Waveform").startswith("shot 11 of 20")
    assert waveform.recovered.y == pytest.approx(model.snapshot(11).recovery.field_hz * NT_PER_HZ)
    seen = set()
    user.viewer.changed.connect(lambda: seen.add(len(user.snapshot.shots)))
    user.click(bar.play)
    user.wait(lambda: bar.play.text() == "Play")
    user.settle()
    assert seen >= set(range(12, 21))

    coefficients = user.panel("Coefficients")
    index = int(np.argmax(np.abs(coefficients.measured.y[:-1])))
    user.click_plot(
        coefficients.figure,
        coefficients.axes,
        (coefficients.measured.x[index], coefficients.measured.y[index]),
    )
    user.settle()
    image = user.panel("Image")
    assert user.caption("Image").startswith(f"shot {index + 1} ")
    user.choose(image.layer, "probe")
    user.settle()
    assert np.array_equal(image.image.image, model.read_attempt(index + 1).images[1])

    shots = user.panel("Shots")
    assert [shot.number for shot in shots.table.selected] == [index + 1]
    user.click(shots.exclude)
    user.settle()
    assert len(user.snapshot.used) == 19 and shots.exclude.text() == "Include"

    user.fill("Analysis", {"recovery.method": "fista", "recovery.lambda_hz": "0,3"})
    user.wait(lambda: user.snapshot.settings.recovery.lambda_hz == 0.3)
    user.settle()
    zero = next(region for region in image.discs.regions if region.name == "zero")
    user.drag(image.figure, image.axes, (zero.column, zero.row), (zero.column, zero.row - 20))
    user.settle()
    moved = next(region for region in user.viewer.view.regions if region.name == "zero")
    assert moved[1:] == pytest.approx((zero.row - 20, zero.column, zero.radius), abs=2)
    assert user.snapshot.shots[0].reading.atoms["zero"] != model.shots()[0].reading.atoms["zero"]

    again = open_run(saved_run).snapshot()
    assert again.settings == user.snapshot.settings and len(again.used) == len(user.snapshot.used)
    assert waveform.recovered.y == pytest.approx(again.recovery.field_hz * NT_PER_HZ)
    user.click(user.panel("Analysis").reset)
    user.settle()
    assert waveform.recovered.y == pytest.approx(model.snapshot().recovery.field_hz * NT_PER_HZ)
    assert user.panel("Analysis").form["recovery.lambda_hz"].editor.text() == "1.04"
    assert raw_data(saved_run) == before


def test_runs_lie_side_by_side_and_plots_are_exported(saved_run, open_window, tmp_path):
    second = shutil.copytree(saved_run, saved_run.with_name("second"))
    write_choices(second, Choices(settings={"recovery.method": "dst"}))
    user = open_window()
    browser = user.panel("Runs")
    user.pick(browser.table, 0)
    user.pick(browser.table, 1, also=True)
    user.click(browser.compare)
    compare = user.panel("Side by side")
    user.wait(lambda: len(compare.waveforms) == 2)
    for run, drawn in zip((saved_run, second), compare.waveforms, strict=True):
        assert drawn.recovered.y == pytest.approx(open_run(run).snapshot().recovery.field_hz * NT_PER_HZ)
    assert not np.allclose(*(drawn.recovered.y for drawn in compare.waveforms))

    for title in ("Side by side", "Image"):
        user.panel(title)
        for suffix in ("png", "svg"):
            user.click(user.window.desk.docks[title].export_button)
            user.answer_with_path(tmp_path / f"{title}.{suffix}")
            user.settle()
        with Image.open(tmp_path / f"{title}.png") as picture:
            assert picture.width > 700 and len(picture.getcolors(1 << 24)) > 50
        words = "".join(ElementTree.parse(tmp_path / f"{title}.svg").getroot().itertext())
        assert "second" in words and "simulated" in words


def test_a_damaged_run_is_listed_with_its_cause_and_a_damaged_shot_is_named(saved_run, open_window):
    (saved_run / "shots" / "000002.h5").write_bytes(b"cut short")
    broken = saved_run.with_name("broken")
    broken.mkdir()
    (broken / "manifest.json").write_text("{")
    user = open_first(open_window)
    user.click(user.window.run_bar.warnings)
    assert "000002.h5" in user.panel("Result").warnings.text()
    user.pick(user.panel("Runs").table, 1)
    user.wait(lambda: "manifest.json: is damaged" in user.panel("Waveform").figure.message.text())


def test_long_work_shows_progress_and_cancel_goes_back(saved_run, open_window, monkeypatch):
    user = open_first(open_window)
    freed, count, counted = threading.Event(), Imager.add, []

    def slow(imager, frames):
        counted.append(frames)
        if len(counted) == 6:
            freed.wait(170)
        count(imager, frames)

    monkeypatch.setattr(Imager, "add", slow)
    meter = user.window.run_bar.meter
    try:
        user.fill("Analysis", {"imaging.fringe_probes": "2"})
        user.wait(lambda: meter.isVisible() and meter.title.text() == "Reading shot 5 of 20")
        user.click(meter.cancel)
    finally:
        freed.set()
    user.wait(meter.isHidden)
    user.settle()
    assert user.snapshot.settings == open_run(saved_run).settings == user.snapshot.manifest.settings
    assert user.panel("Analysis").form["imaging.fringe_probes"].editor.text() != "2"


def test_choices_that_cannot_be_saved_still_show(saved_run, open_window):
    (saved_run / "analysis.json.partial").mkdir()
    user = open_first(open_window)
    user.fill("Analysis", {"recovery.lambda_hz": "2"})
    user.wait(lambda: "is not saved" in user.notices and user.snapshot.settings.recovery.lambda_hz == 2)


def test_notes_and_names_are_never_read_as_markup(saved_run, open_window):
    markup = '<h1>big</h1><img src="x.png">'
    manifest = read_manifest(saved_run)
    settings = manifest.settings.replace(run=manifest.settings.run.replace(note=markup))
    write_manifest(saved_run, manifest.replace(settings=settings))
    saved_run.rename(saved_run.with_name("a&amp;b"))
    user = open_first(open_window)
    user.context.notices.warn(markup)
    assert markup in user.panel("Result").origin.text()
    shown = [each for each in user.window.findChildren(QLabel) if markup in each.text()]
    assert len(shown) >= 3 and all(each.textFormat() == Qt.TextFormat.PlainText for each in shown)
    rows, tooltip = user.panel("Runs").table.model(), QTextDocument()
    tooltip.setHtml(rows.data(rows.index(0, 0), Qt.ItemDataRole.ToolTipRole))
    assert markup in tooltip.toPlainText()
    compare = user.panel("Side by side")
    user.wait(lambda: compare.waveforms)
    assert "a&amp;b" in compare.figure.axes[0].item.titleLabel.item.toPlainText()


def test_another_programs_shots_open_like_a_run(open_window, tmp_path, no_instruments):
    user = open_window()
    user.press("Ctrl+O")
    user.answer_with_path(labscript_folder(tmp_path / "theirs"))
    user.settle()
    assert sorted(user.snapshot.measurements.positions) == sorted(FREQUENCIES_HZ)
    assert "imported" in user.viewer.view.provenance
    for title in ("Image", "Waveform", "Coefficients", "Populations", "ROC", "Result"):
        user.panel(title)
        assert "STALE" not in user.caption(title)
    assert not user.panel("Shots").more.isEnabled()
