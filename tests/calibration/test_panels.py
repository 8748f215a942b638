import shutil

from spinscope.calibration.findings import read_report, write_report
from spinscope.settings.keys import differences
from spinscope.settings.loading import load_settings
from spinscope.settings.schema import Settings
from tests.gui.conftest import open_window  # noqa: F401
from tests.support.runs import PATIENT, SAFE


def test_calibrate_then_abort_keeps_the_finished_scan(open_window, new_rig):  # noqa: F811
    user = open_window(differences(Settings(), new_rig))
    panel = user.panel("Calibration")
    assert panel.age.text() == "In use: never measured"
    assert not panel.accept.isEnabled()
    user.click(panel.start)
    user.wait(lambda: "Step 2 of 11" in panel.state.text())
    assert not user.controls.start.isEnabled()
    assert [series.name for series in panel.figure.axes[0].series if len(series.x)] == ["m=+1", "m=0", "m=-1"]
    user.click(panel.abort)
    user.wait(lambda: panel.state.text().startswith("Stopped"))
    assert user.station.bench.instruments.lab.outputs() == SAFE
    assert read_report(panel.folder).step("regions").verdict == "good"
    assert panel.resume.isEnabled()
    assert not user.context.launch.settings_path.exists()


def test_open_resume_look_and_accept(open_window, new_rig, calibrated, saved):  # noqa: F811
    report = calibrated[1]
    shutil.rmtree(saved / "scans/11_resonance")
    write_report(
        saved, report.replace(steps=(*report.steps[:-1], report.steps[-1].replace(verdict="pending")))
    )
    user = open_window(differences(Settings(), new_rig))
    panel = user.panel("Calibration")
    user.click(panel.open)
    user.answer_with_path(saved)
    user.click(panel.resume)
    user.wait(lambda: panel.state.text().startswith("Every step is good"))
    user.pick(panel.table, 3)
    user.wait(lambda: panel.note.text().startswith("Mains phase"))
    (mains,), (curve, points) = report.step("mains").series, panel.figure.axes[0].series
    assert (tuple(points.y), tuple(curve.y)) == (mains.y, mains.curve_y)
    assert user.context.draft.settings.calibration == new_rig.calibration
    user.click(panel.accept)
    user.wait(lambda: "min ago" in panel.age.text())
    in_use = user.context.draft.settings.calibration
    assert in_use.rabi_hz_per_v == report.values["calibration.rabi_hz_per_v"]
    assert load_settings(user.context.launch.settings_path).calibration == in_use
    assert not user.context.draft.unsaved
    assert not panel.accept.isEnabled()


def test_the_calibration_in_use_is_shown_with_its_poor_step_first(open_window, saved):  # noqa: F811
    report = read_report(saved)
    steps = [
        step.replace(verdict="poor", note="It rings.") if step.key == "pulse" else step
        for step in report.steps
    ]
    write_report(saved, report.replace(steps=steps))
    user = open_window({"calibration.source": str(saved)})
    panel = user.panel("Calibration")
    user.wait(lambda: panel.note.text() == "Pi/2 pulse: It rings.")
    assert "Only the good steps" in panel.state.text()


def test_check_reports_and_saves_its_transcript(open_window, tmp_path):  # noqa: F811
    patient = {name.replace("__", "."): value for name, value in PATIENT.items()}
    user = open_window({**patient, "limits.rf_peak_v": 1})
    panel = user.panel("Instrument check")
    assert not panel.save.isEnabled()
    user.click(panel.check)
    user.wait(lambda: panel.summary.text() == "1 problem.")
    user.settle()
    first, detail, *_ = (each.text() for each in panel.page.findChildren(type(panel.summary)))
    assert "plan: problem" in first
    assert "limits.rf_peak_v" in detail
    user.click(panel.save)
    user.answer_with_path(tmp_path / "said.txt")
    user.wait(lambda: "Wrote" in user.notices)
    assert "awg > *IDN?" in (tmp_path / "said.txt").read_text()
    assert user.station.bench.instruments.awg.transcript is None
