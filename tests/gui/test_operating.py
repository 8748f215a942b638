"""The operator's tasks."""

import numpy as np
import pytest
from PyQt6.QtCore import QLocale, Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QInputDialog

from spinscope.acquisition.starting import checked_plan
from spinscope.analysis.run_model import open_run
from spinscope.gui import shipped
from spinscope.sequence.protocols import PROTOCOLS
from spinscope.settings.loading import load_settings, with_values
from spinscope.settings.schema import Settings
from spinscope.storage.library import list_runs, runs_folder


def test_an_operator_sets_up_pauses_finishes_retakes_and_extends_a_run(open_window):
    user = open_window()
    assert user.controls.banner.text() == "SIMULATED"
    user.fill(
        "Run", {"run.shots": "30", "run.seed": "11", "run.note": "first light", "recovery.method": "fista"}
    )
    user.fill("Signal", {"signal.pulses_ms": "3.66"})
    form = user.panel("Run")
    assert "30 shots: 13 min" in form.estimate.text()
    assert "34 shots for 1 pulse" in form.bound.text()

    user.press("F5")
    user.wait(lambda: user.station.running and user.station.sequencer.progress[0] >= 1)
    user.click(user.controls.pause)
    user.wait(lambda: user.station.state == "paused")
    assert "Paused" in user.controls.status.text() and "left" in user.controls.status.text()
    assert not user.controls.start.isEnabled()
    shots = user.panel("Shots")
    user.pick(shots.table, 0)
    user.click(shots.retake)
    user.press("F6")
    snapshot = user.wait_for_end()
    assert snapshot.shots[0].left_out == "replaced by a retake"
    assert (snapshot.settings.run.note, snapshot.manifest.plan.seed) == ("first light", 11)
    assert [pulse.start_s for pulse in snapshot.recovery.pulses] == pytest.approx([3.66e-3], abs=5e-5)
    assert user.window.run_bar.figures["AUC"].text() == f"{snapshot.score.auc:.3f}"

    user.pick(shots.table, 20)
    user.click(shots.retake)
    snapshot = user.wait_for_end()
    assert snapshot.shots[20].left_out == "replaced by a retake"
    assert snapshot.shots[-1].attempt.shot == snapshot.shots[20].attempt.shot

    user.click(shots.more)
    user.window.findChild(QInputDialog).setIntValue(2)
    user.answer("OK")
    assert len(user.wait_for_end().used) == 32
    assert "is finished" in user.panel("Log").text.toPlainText()


def test_an_aborted_run_keeps_its_shots_and_can_take_the_rest(open_window):
    user = open_window({"run.shots": 6, "twin.cycle_s": 0.2})
    user.click(user.controls.start)
    user.wait(lambda: user.station.running and user.station.sequencer.progress[0] >= 1)
    user.click(user.controls.abort)
    user.answer("Abort")
    user.wait(lambda: user.station.state == "aborted")
    assert "which are saved" in user.notices
    user.answer("Take the rest")
    assert len(user.wait_for_end().shots) == 6


@pytest.mark.parametrize(
    ("panel", "name", "text", "cause"),
    [
        ("Run", "run.shots", "6o", "not a number"),
        ("Run", "run.shots", "500", "only 99 frequencies"),
        ("Signal", "signal.pulses_ms", "4.95", "not within the sensing time"),
    ],
)
def test_a_bad_value_is_marked_as_it_is_typed_and_starts_nothing(open_window, panel, name, text, cause):
    user = open_window()
    field = user.panel(panel).form[name]
    user.type(field.editor, text)
    user.wait(lambda: cause in field.problem.text())
    assert field.problem.isVisible() and field.editor.property("look") == "bad"
    user.click(user.controls.start)
    user.wait(lambda: cause in user.notices)
    assert not list_runs(runs_folder(Settings()))
    user.type(field.editor, "2")
    user.wait(lambda: not field.problem.isVisible())


def test_in_a_german_locale_both_spellings_give_one_and_a_half(open_window, request):
    request.addfinalizer(lambda before=QLocale(): QLocale.setDefault(before))  # noqa: B008
    QLocale.setDefault(QLocale("de_DE"))
    user = open_window()
    field = user.panel("Signal").form["signal.amplitude_nt"]
    for text in ("1,5", "1.5"):
        user.type(field.editor, text)
        assert (field.editor.text(), user.context.draft.settings.signal.amplitude_nt) == (text, 1.5)
    user.type(field.editor, "1,500")
    assert "could be 1.5 or 1500" in field.problem.text()
    user.type(field.editor, "150")
    devices = user.panel("Devices")
    user.type(devices.manual.coil, "1,5")
    user.click(devices.manual.set_levels)
    user.settle()
    assert user.station.bench.instruments.lab.outputs().coil_v == pytest.approx(1.5, abs=1e-3)


def test_pulses_are_dragged_added_and_removed(open_window):
    user = open_window()
    signal = user.panel("Signal")
    user.drag(signal.figure, signal.axes, (1.37, 50), (2.37, 50))
    assert user.context.draft.settings.signal.pulses_ms == pytest.approx((2.27, 3.33), abs=0.05)
    assert signal.form["signal.pulses_ms"].editor.text().endswith(", 3.33")
    user.drag(signal.figure, signal.axes, (3.43, 50), (5.05, 50))
    assert user.context.draft.settings.signal.pulses_ms[1] == 4.8
    user.click(signal.add)
    assert user.context.draft.settings.signal.pulses_ms[2] == pytest.approx(3.53, abs=0.05)
    user.click(signal.remove)
    assert len(user.context.draft.settings.signal.pulses_ms) == 2


def test_a_blind_run_shows_its_pulses_nowhere_until_it_ends(open_window):
    user = open_window({"twin.cycle_s": 0.1, "run.shots": 8})
    user.fill("Signal", {"signal.source": "random"})
    user.wait(lambda: user.context.planner.settings.signal.source == "random")
    assert "hidden" in user.panel("Signal").figure.message.text()
    assert not len(user.panel("Signal").trace.x)
    user.click(user.controls.start)
    user.wait(lambda: user.station.running and user.station.sequencer.progress[0] >= 1)
    user.click(user.controls.pause)
    user.wait(lambda: user.station.state == "paused" and user.viewer.view and user.viewer.view.attempts)
    assert not len(user.panel("Waveform").series.commanded.x)
    assert "blind test" in user.panel("ROC").figure.message.text()
    assert "Commanded" not in user.panel("Result").origin.text()
    assert not len(user.panel("AUC by shots").bound.x)
    preview = user.panel("Shot preview")
    for source in ("the next run", "the open run"):
        user.choose(preview.source, source)
        user.settle()
        assert not preview.coil.y.any() and "hidden" in preview.remark.text()
        assert abs(preview.sketch.spin[-1, 2]) < 0.05

    user.click(user.controls.pause)
    truth = user.wait_for_end().truth
    assert preview.coil.y.any()
    assert f"{truth.pulses[0].start_s * 1e3:.3f}" in user.panel("Result").origin.text()


def test_with_an_outside_signal_the_roc_says_why_it_is_empty(open_window):
    user = open_window()
    user.fill("Signal", {"signal.source": "external"})
    user.run()
    message = user.panel("ROC").figure.message
    assert message.isVisible() and "came from outside" in message.text() and "pulse" in message.text().lower()


def test_a_waveform_comes_from_a_table(open_window, tmp_path):
    user = open_window()
    user.fill("Signal", {"signal.source": "file", "signal.file": str(tmp_path / "absent.csv")})
    signal = user.panel("Signal")
    user.wait(lambda: "absent.csv" in signal.form["signal.file"].problem.text())
    (tmp_path / "bare.csv").write_text("0.001,0\n0.0011,50\n0.0012,0\n")
    user.fill("Signal", {"signal.file": str(tmp_path / "bare.csv")})
    user.wait(lambda: "has no unit" in signal.assumed.text())
    user.choose(signal.examples, "Nerve like spike")
    user.wait(lambda: len(signal.trace.y) and signal.trace.y.max() > 100)
    assert signal.trace.y.max() == pytest.approx(167, abs=3)
    assert user.run().truth.trace is not None


@pytest.mark.parametrize("protocol", list(PROTOCOLS))
def test_every_protocol_draws_in_every_view(open_window, protocol):
    small = {"grid.points": 8, "grid.duration_ms": 1, "signal.pulses_ms": "0.3", "run.track_bias_every": 5}
    row = {"array.sensors": 6, "run.track_bias_every": 0} if protocol == "array" else {}
    user = open_window({"run.protocol": protocol, "run.shots": 3, **small, **row})
    snapshot = user.run()
    assert len(user.panel("Coefficients").measured.x) == len(snapshot.used) * (6 if row else 1) > 0
    assert len(user.panel("Waveform").series.recovered.x) == 7
    user.window.run_bar.slider.setValue(0)
    user.settle()
    assert user.caption("Waveform").startswith("before the first shot")


def test_every_preset_and_example_can_be_run():
    assert len(shipped.presets()) >= 4 and len(shipped.example_signals()) >= 3
    for path in shipped.presets().values():
        checked_plan(load_settings(path))
    for path in shipped.example_signals().values():
        assert checked_plan(
            with_values(Settings(), {"signal.source": "file", "signal.file": path})
        ).signal.trace


def test_a_preset_fills_the_form_whose_choices_come_from_the_registry(open_window):
    user = open_window()
    panel = user.panel("Run")
    protocols = panel.form["run.protocol"].editor
    assert [protocols.itemText(index) for index in range(protocols.count())] == list(PROTOCOLS)
    next(action for action in panel.presets.menu().actions() if "Ramsey" in action.text()).trigger()
    user.settle()
    assert protocols.currentText() == "ramsey" and "99 shots" in panel.estimate.text()
    assert panel.form["recovery.method"].editor.findText("fista") == -1


def test_the_queue_is_reordered_survives_a_restart_and_waits_to_be_run(open_window):
    user = open_window({"run.shots": 2})
    for note in ("a", "b", "c"):
        user.fill("Run", {"run.note": note})
        user.press("F7")
    user.settle()
    queue = user.panel("Queue")
    user.pick(queue.table, 2)
    user.click(queue.up)
    user.settle()
    user.pick(queue.table, 0)
    QTest.keyClick(queue.table, Qt.Key.Key_Delete)
    user.settle()
    user.window.close()
    user.wait(user.window.isHidden)

    user = open_window()
    user.settle()
    queue = user.panel("Queue")
    assert [run.values["run.note"] for run in queue.table.items] == ["c", "b"]
    assert user.station.bench is None
    user.click(queue.run)
    user.wait(lambda: not user.context.queue.active and not user.station.busy_with)
    taken = reversed(list_runs(runs_folder(Settings())))
    assert [(each.settings.run.note, each.done, each.finished) for each in taken] == [
        ("c", 2, True),
        ("b", 2, True),
    ]
    assert not user.context.queue.runs


def test_the_preview_shows_what_the_shot_then_does(open_window):
    user = open_window({"twin.preset": "none"})
    preview = user.panel("Shot preview")
    user.settle()
    QTest.keyClick(preview.number, Qt.Key.Key_Up)
    user.settle()
    sketch = preview.sketch
    assert sorted(set(preview.rabi.y)) == [0, sketch.shot.frequency_hz / 1e3, 20]
    assert np.nanmax(preview.phase.y) == 90 and preview.coil.y.max() == pytest.approx(1, abs=0.01)
    assert "camera" in sketch.line_names
    taken = open_run(user.run().path).shots()[1]
    assert taken.attempt.shot == sketch.shot
    assert taken.reading.polarisation == pytest.approx(sketch.spin[-1, 2], abs=0.08)


def test_the_settings_editor_saves_and_keeps_comments(open_window, private_folders):
    path = private_folders / "settings.ini"
    path.write_text("# Our rig.\n[limits]\ncoil_v = 5  # the amplifier clips\n")
    user = open_window()
    editor = user.panel("Settings")
    user.type(editor.search, "limits.coil_v")
    user.type(editor.form["limits.coil_v"].editor, "-1")
    user.settle()
    assert not editor.save.isEnabled()
    user.type(editor.form["limits.coil_v"].editor, "0,5")
    user.wait(lambda: "over limits.coil_v" in user.panel("Run").objection.text())
    user.window.close()
    user.answer("Cancel")
    user.click(user.panel("Settings").save)
    user.settle()
    assert path.read_text() == "# Our rig.\n[limits]\ncoil_v = 0.5  # the amplifier clips\n"
    assert not editor.save.isEnabled()


def test_layout_and_theme_are_remembered(open_window):
    user = open_window()
    user.press("Ctrl+T")
    user.press("Ctrl+3")
    user.window.desk.docks["Populations"].close()
    user.press("Ctrl+Q")
    user.wait(user.window.isHidden)

    user = open_window()
    desk = user.window.desk
    assert (user.context.theme.name, desk.workspace) == ("light", "Watch")
    assert desk.docks["Populations"].isHidden()
    desk.reset_layout()
    user.wait(lambda: desk.docks["Populations"].on_screen)


def test_every_workspace_fits_a_laptop(open_window, saved_run):
    user = open_window()
    user.viewer.open(saved_run)
    for title in user.window.desk.docks:
        user.panel(title)
        user.settle()
        needed = user.window.minimumSizeHint()
        assert needed.width() <= 1366 and needed.height() <= 700, title
        assert "STALE" not in user.caption(title)


def test_a_run_stranded_by_a_strict_threshold_goes_on_once_it_is_relaxed(open_window):
    user = open_window({"quality.min_atoms": 1e9, "quality.max_failures_in_a_row": 1})
    user.click(user.controls.start)
    user.wait(lambda: user.station.state == "paused")
    user.press("F12")
    user.wait(lambda: not user.station.busy_with)
    user.context.draft.edit("quality.min_atoms", "1e5")
    user.station.continue_run(user.station.sequencer.path)
    assert len(user.wait_for_end().used) == 4
