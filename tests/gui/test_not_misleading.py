"""The ways in which a window can mislead its operator."""

import shutil
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, QRect
from PyQt6.QtGui import QPainter, QPicture
from PyQt6.QtWidgets import QLabel, QLineEdit

from spinscope.analysis import run_model
from spinscope.exchange.report import draw_report
from spinscope.gui.state.activity import activity_of
from spinscope.recovery.estimators import recover
from spinscope.settings.rig_identity import rig_name
from spinscope_physics.units import NT_PER_HZ
from tests.support.foreign import FREQUENCIES_HZ, foreign_frames
from tests.support.runs import SAFE
from tests.support.settings import settings_with


def pause_each_run(user):
    """So that a test decides when a run goes on."""
    user.station.run_opened.connect(lambda: user.station.sequencer.pause())


def opened(open_window, run):
    user = open_window()
    user.viewer.open(run)
    user.settle()
    return user


def test_an_abort_dialog_names_its_run_is_asked_once_and_goes_with_it(open_window):
    user = open_window({"run.shots": 3, "twin.cycle_s": 0.1})
    pause_each_run(user)
    for keys in ("F7", "F7", "F8"):
        user.press(keys)
    user.wait(lambda: user.station.state == "paused")
    first = user.station.sequencer.path
    for _ in range(2):
        user.click(user.controls.abort)
    [dialog] = user.dialogs()
    assert first.name in dialog.text()
    late_yes = next(each for each in dialog.buttons() if each.text() == "Abort")
    user.station.run_opened.connect(late_yes.click)
    user.click(user.controls.pause)
    user.wait(lambda: user.station.sequencer.path != first and user.station.state in ("paused", "aborted"))
    user.wait(lambda: not user.dialogs())
    assert user.station.state == "paused"


def test_running_the_queue_shows_its_run_and_an_old_run_is_called_so(saved_run, open_window):
    user = opened(open_window, saved_run)
    user.context.draft.edit("twin.cycle_s", 600)
    user.press("F7")
    user.press("F8")
    user.wait(lambda: user.station.running and user.viewer.path == user.station.sequencer.path)
    user.viewer.open(saved_run)
    user.wait(
        lambda: "ANOTHER RUN" in user.controls.status.text() and "NOT THE LIVE" in user.caption("Waveform")
    )
    user.click(user.window.run_bar.live)
    user.wait(lambda: "ANOTHER" not in user.controls.status.text() and "NOT" not in user.caption("Waveform"))


def test_another_rigs_calibration_is_pointed_out(open_window):
    theirs = {"twin.preset": "uncalibrated", "twin.seed": 3}
    user = open_window(
        {"calibration.rig": rig_name(settings_with(twin__preset="uncalibrated", twin__seed=3))}
    )
    user.wait(lambda: "measured on the twin (uncalibrated, seed 3)" in user.notices)
    user.context.draft.update(theirs)
    assert not user.notices


def test_the_top_bar_and_quitting_know_of_a_calibration(open_window):
    user = open_window({"twin.cycle_s": 0.05})
    user.click(user.panel("Calibration").start)
    user.click(user.controls.pause)
    user.wait(lambda: user.controls.status.text().startswith("Calibration paused"))
    assert user.station.bench.instruments.lab.outputs() == SAFE
    user.click(user.controls.pause)
    user.wait(lambda: "Step 2" in user.controls.status.text())
    assert user.controls.progress.value() > 0
    folder = user.context.calibrator.folder
    user.window.close()
    assert folder.name in user.dialogs()[0].text()
    user.answer("Stop and quit")
    user.wait(user.window.isHidden)

    user = open_window({"twin.cycle_s": 0.05})
    user.wait(lambda: f"calibration {folder.name} was interrupted" in user.notices)
    user.answer("Resume it")
    user.wait(lambda: "Step 2" in user.controls.status.text())
    assert user.context.calibrator.folder == folder and len(list(folder.glob("scans/01_*"))) == 1
    user.click(user.controls.abort)
    user.answer("Abort")
    user.wait(lambda: activity_of(user.context) is None)
    assert user.station.bench.instruments.lab.outputs() == SAFE


def test_the_estimator_is_offered_the_signals_pulse_but_never_a_hidden_one(open_window):
    user = open_window()
    signal = user.panel("Signal")
    assert not signal.match.isVisible()
    user.fill("Signal", {"signal.pulse_us": "300", "signal.amplitude_nt": "-90"})
    user.wait(signal.match.isVisible)
    assert "200 µs and 142.8 nT" in signal.mismatch.text()
    user.fill("Signal", {"signal.source": "random"})
    user.wait(lambda: not signal.match.isVisible())
    user.fill("Signal", {"signal.source": "pulses"})
    user.click(signal.match)
    recovery = user.context.draft.settings.recovery
    assert (recovery.pulse_us, recovery.pulse_nt) == (300, 90)


def test_the_roc_says_what_it_counts(saved_run, open_window):
    roc = opened(open_window, saved_run).panel("ROC")
    highest = np.sort(roc.positives.y)
    roc.threshold.setValue(highest[-1] - 1e-6)
    assert (
        f"1 of {len(highest)} pulse samples, in 1 of 1 pulse, and 0 of {99 - len(highest)}"
        in roc.read_out.text()
    )


def test_six_runs_side_by_side_have_room_on_a_laptop(saved_run, open_window):
    user = open_window()
    user.context.compare(tuple(shutil.copytree(saved_run, saved_run.with_name(name)) for name in "abcdef"))
    compare = user.panel("Side by side")
    user.wait(lambda: len(compare.waveforms) == 6)
    compare.grab()
    areas = [axes.item.getViewBox().sceneBoundingRect() for axes in compare.figure.axes]
    assert min(area.height() for area in areas) > 70 and min(area.width() for area in areas) > 300
    assert max(area.right() for area in areas) <= compare.figure.width()


def test_with_large_text_no_labels_collide(saved_run, open_window):
    user = opened(open_window, saved_run)
    user.context.set_look(point_size=15.5)
    for title in ("Populations", "ROC", "Shot preview"):
        figure = user.panel(title).figure
        user.settle()
        for _ in range(3):
            figure.grab()
            user.qtbot.wait(1)
        sides = [axes.item.getAxis(side) for axes in figure.axes for side in ("left", "bottom")]
        sides = [axis for axis in sides if axis.isVisible()]
        labels = [axis.label.sceneBoundingRect().adjusted(5, 5, -5, -5) for axis in sides if axis.labelText]
        assert len(labels) >= 3 and not any(a.intersects(b) for a, b in combinations(labels, 2)), title
        for axis in sides:
            painter = QPainter(picture := QPicture())
            painter.setFont(axis.style["tickFont"])
            numbers = [text[0].adjusted(0, 3, 0, -3) for text in axis.generateDrawSpecs(painter)[2]]
            painter.end()
            del picture
            assert not any(a.intersects(b) for a, b in combinations(numbers, 2)), title


def test_a_notice_moves_no_panel_and_goes_when_its_value_is_mended(open_window):
    user = open_window()
    user.settle()
    before = user.window.desk.geometry()
    user.fill("Run", {"run.shots": "500"})
    user.click(user.controls.start)
    user.wait(lambda: "only 99 frequencies" in user.notices)
    user.settle()
    assert user.window.desk.geometry() == before and before.contains(user.window.notice_board.geometry())
    user.fill("Run", {"run.shots": "50"})
    user.wait(lambda: not user.notices)


def test_a_floated_panel_slides_off_the_controls(open_window):
    user = open_window()
    dock, controls = (
        user.window.desk.docks["Run"],
        QRect(user.controls.mapToGlobal(QPoint()), user.controls.size()),
    )
    dock.setFloating(True)
    dock.move(controls.topLeft())
    assert dock.frameGeometry().intersects(controls)
    user.wait(lambda: not dock.frameGeometry().intersects(controls))


def test_after_a_retake_the_image_is_of_the_new_shot_and_outputs_off_says_so(open_window):
    user = open_window({"run.shots": 2})
    user.run()
    shots = user.panel("Shots")
    user.pick(shots.table, 0)
    user.click(shots.retake)
    newest = user.wait_for_end().shots[-1]
    assert newest.attempt.shot_index == 0 and user.caption("Image").startswith(f"attempt {newest.number} ")
    user.press("F12")
    user.wait(lambda: user.notices == "The outputs are off.")


def test_under_labscript_the_banner_and_outputs_off_say_what_they_cannot_reach(open_window):
    user = open_window({"labscript.enabled": True})
    assert "LABSCRIPT holds" in user.controls.banner.text() and "cannot reach" in user.controls.banner.text()
    user.press("F12")
    user.wait(lambda: "Stop them in BLACS" in user.notices)
    assert "outputs are off" not in user.notices


def test_another_programs_folder_is_asked_about_in_a_dialog(open_window, tmp_path, no_instruments):
    folder, table = tmp_path / "theirs", tmp_path / "log.csv"
    folder.mkdir()
    for number, frames in enumerate(foreign_frames()):
        np.save(folder / f"shot_{number:02d}.npy", frames[[2, 0, 1]])
    table.write_text("frequency_hz\n" + "\n".join(map(str, FREQUENCIES_HZ)))
    user = open_window()
    user.viewer.open(folder)
    for field, answer in (("Table", str(table)), ("Frames", "dark,atoms,probe")):
        user.wait(user.dialogs)
        [dialog] = user.dialogs()
        assert "--" not in user.viewer.stale + "".join(each.text() for each in dialog.findChildren(QLabel))
        user.type(dialog.findChild(QLineEdit, field), answer)
        user.answer("OK")
    user.wait(lambda: user.viewer.view)
    assert list(user.snapshot.measurements.positions) == FREQUENCIES_HZ
    assert opened(open_window, folder).viewer.view is not None


def test_the_window_and_the_report_draw_refined_beside_fista_with_the_same_error_bars(saved_run, open_window):
    user = opened(open_window, saved_run)
    series, snapshot = user.panel("Waveform").series, user.snapshot
    refined = recover(snapshot.measurements, snapshot.settings.grid.build(), snapshot.settings, "refined")
    assert (
        series.refined.y == pytest.approx(refined.field_hz * NT_PER_HZ) and "shrinks" in series.recovered.name
    )
    waveform, coefficients = draw_report(snapshot, user.context.folders.open(saved_run)).axes[:2]
    lines = {line.get_label(): line.get_ydata() for line in waveform.lines}
    assert lines["refined ±1 s.d."] == pytest.approx(series.refined.y) and "fista, which shrinks" in lines
    bars = np.array(coefficients.containers[0].lines[2][0].get_segments())[:, :, 1]
    assert bars.ravel() == pytest.approx(user.panel("Coefficients").measured.bars.yData)
    assert "±" in user.cells(user.panel("Result").pulses, "Amplitude (nT)")[0]
    user.menu("Refined beside").trigger()
    user.settle()
    assert not len(series.refined.y)


def test_no_pulse_comes_with_its_limit_and_wild_shots_are_marked(saved_run, open_window, monkeypatch):
    nothing = {"pulses": (), "detection_limit_hz": 31 / NT_PER_HZ, "set_aside": (2,), "confidence": 0.99999}
    monkeypatch.setattr(run_model, "recover", lambda *given: replace(recover(*given), **nothing))
    user = opened(open_window, saved_run)
    result, coefficients = user.panel("Result"), user.panel("Coefficients")
    assert "31 nT or more" in result.verdict.text() and "over 99%" in result.sureness.text()
    assert "31 nT" in user.window.run_bar.figures["pulses"].text()
    assert list(coefficients.set_aside.x) == [coefficients.measured.x[2]]
    assert [
        cell.startswith("set aside") for cell in user.cells(user.panel("Shots").table, "Status")[1:4]
    ] == [0, 1, 0]
    report = " ".join(
        text.get_text() for text in draw_report(user.snapshot, user.context.folders.open(saved_run)).texts
    )
    assert "31 nT" in report and "attempt 3" in report


def test_echo_shots_are_previewed_taken_and_labelled(open_window):
    user = open_window()
    user.menu("The two pulses, in 24 echo", user.panel("Run").presets).trigger()
    user.settle()
    user.fill("Run", {"run.shots": "3"})
    preview = user.panel("Shot preview")
    user.wait(lambda: preview.sketch and preview.sketch.shot.kind == "echo")
    assert {0, 180} <= set(preview.phase.y)
    assert len(user.run().used) == 3
    coefficients = user.panel("Coefficients")
    assert "echo" in coefficients.axes.read_out(1, 1) and len(coefficients.measured.x) == 3


def test_a_rough_lab_keeps_its_values_hidden(open_window):
    user = open_window()
    form = user.panel("Devices").twins.form

    def shown():
        editors = [field.editor for field in form.fields.values() if isinstance(field.editor, QLineEdit)]
        return any(char.isdigit() for editor in editors for char in editor.placeholderText())

    assert shown()
    user.choose(form["twin.preset"].editor, "rough")
    user.wait(lambda: not shown())
