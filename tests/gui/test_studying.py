import csv

import pytest

from spinscope.files.waveforms import read_waveform
from spinscope.settings.loading import load_settings
from spinscope_physics.units import NT_PER_HZ


def studied(user, panel):
    before = panel.outcome
    user.click(panel.go)
    user.wait(lambda: panel.outcome is not before or user.notices)
    user.settle()
    return panel.outcome


def test_a_simulated_study_is_drawn_listed_and_saved(open_window, tmp_path, no_instruments):
    user = open_window({"run.shots": 60})
    panel = user.panel("Shots needed")
    user.type(panel.subsets, "20")
    one, two = studied(user, panel).curves
    assert one.subsets == 20
    assert one.shots_needed < two.shots_needed < 70
    assert f"from {two.shots_needed} shots (theory: 57)" in panel.summary.text()
    assert list(panel.figure.axes[0].series[1].y) == list(one.mean_auc)
    assert len(panel.figure.axes) == 2 + 2 * 3
    user.click(panel.save_table)
    user.answer_with_path(tmp_path / "study.csv")
    user.settle()
    assert len(list(csv.DictReader((tmp_path / "study.csv").read_text().splitlines()))) == len(
        panel.table.items
    )


def test_the_open_run_can_be_studied(open_window, saved_run, no_instruments):
    user = open_window()
    panel = user.panel("Shots needed")
    user.choose(panel.source, "the open run")
    assert studied(user, panel) is None
    assert "choose the open run first" in user.notices
    user.viewer.open(saved_run)
    [curve] = studied(user, panel).curves
    assert (curve.label, curve.shots[-1]) == ("first", 20)


def test_a_study_can_be_cancelled(open_window):
    user = open_window({"recovery.method": "pulses"})
    panel = user.panel("Shots needed")
    user.click(panel.go)
    [task] = [each for each in user.context.tasks.pending if each.title == "Study"]
    user.wait(lambda: task.fraction)
    task.cancel()
    user.settle()
    assert panel.outcome is None
    assert panel.go.isEnabled()


def test_tuning_saves_its_lambda_only_when_asked(open_window, no_instruments):
    user = open_window({"run.shots": 60, "twin.preset": "paper", "recovery.lambda_hz": 7})
    panel, path = user.panel("Best lambda"), user.context.launch.settings_path
    user.type(panel.signals, "100")
    best_hz = studied(user, panel).best_hz
    assert 0.7 < best_hz < 1.5
    assert not path.exists()
    user.click(panel.adopt)
    user.settle()
    for settings in (load_settings(path), user.context.draft.settings):
        assert settings.recovery.lambda_hz == pytest.approx(best_hz, rel=0.01)
    assert user.context.draft.unsaved == {}


def test_the_open_run_is_exported_as_it_is_shown(open_window, saved_run, tmp_path, no_instruments):
    user = open_window()
    user.viewer.open(saved_run)
    user.viewer.show_after(15)
    user.settle()
    user.press("Ctrl+E")
    user.answer_with_path(tmp_path)
    user.settle()
    exported = read_waveform(tmp_path / "first-export" / "waveform.csv")
    assert len(user.snapshot.used) == 15
    assert exported.values_hz == pytest.approx(user.snapshot.recovery.field_hz, abs=1e-6 / NT_PER_HZ)
    assert (tmp_path / "first-export" / "report.pdf").read_bytes().startswith(b"%PDF")


def test_plain_and_echo_are_compared(open_window, tmp_path, no_instruments):
    user = open_window({"run.shots": 12})
    panel = user.panel("Plain or echo")
    user.choose(panel.against, "the RF's error")
    user.type(panel.signals, "1")
    study = studied(user, panel)
    drawn = {series.name: list(series.y) for series in panel.figure.axes[0].series if series.name}
    assert drawn == {
        name: [100 * each.right_share for each in study.tallies[name]] for name in ("plain", "echo")
    }
    user.click(panel.save_table)
    user.answer_with_path(tmp_path / "dressings.csv")
    user.settle()
    assert len((tmp_path / "dressings.csv").read_text().splitlines()) == 1 + 2 * len(study.values)
