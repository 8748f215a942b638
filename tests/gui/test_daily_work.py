"""Scans, repeats, alignment, the queue, presets, and what is remembered."""

import csv
import os
import shutil
from pathlib import Path

import platformdirs
import pytest
from PyQt6.QtWidgets import QLineEdit

from spinscope.acquisition.manual import ManualControl
from spinscope.analysis.run_model import open_run
from spinscope.gui.state.presets import own_presets_folder
from spinscope.settings.loading import load_settings
from spinscope.settings.schema import Settings
from spinscope.storage.library import list_runs, runs_folder
from spinscope.storage.manifest import read_manifest, write_manifest
from spinscope_physics.units import NT_PER_HZ
from tests.support.runs import SAFE

RELEASED = Path(__file__).parents[1] / "data" / "released-window"
AMPLITUDE = "signal.amplitude_nt"


def taken():
    return list_runs(runs_folder(Settings()))[::-1]


def queue_up(user, *notes):
    for note in notes:
        user.fill("Run", {"run.note": note})
        user.press("F7")
    user.settle()
    return user.panel("Queue")


def notes(user):
    user.settle()
    return [run.values["run.note"] for run in user.context.queue.runs]


def test_a_scan_of_two_settings_is_queued_stopped_resumed_plotted_and_exported(open_window, tmp_path):
    user = open_window({"run.shots": 3})
    user.scan({AMPLITUDE: "100:5100:5000", "run.shots": "2, 3"}, shuffle=True)
    form = user.panel("Run")
    user.wait(lambda: "At signal.amplitude_nt = 5100" in form.scan.problem.text())
    user.type(form.scan.rows[0].values, "100:200:100")
    user.wait(lambda: form.estimate.text().startswith("4 points, 10 shots"))
    assert not form.form["run.shots"].box.isEnabled()
    user.press("F7")
    user.settle()
    assert user.cells(user.panel("Queue").table, "Run") == ["scan of 4"]

    def stop_in_the_second(path):
        if path.name == "point-0002":
            user.station.run_opened.disconnect(stop_in_the_second)
            user.station.outputs_off()

    user.station.run_opened.connect(stop_in_the_second)
    user.press("F8")
    user.wait(lambda: "The scan" in user.notices and "of point-0002" in user.notices)
    assert user.window.desk.workspace == "Results" and not notes(user)
    results = user.panel("Results")
    user.choose(results.result, "Shots used")
    user.wait(lambda: len(results.plot.groups[0].x) + len(results.plot.groups[1].x) == 1)
    user.answer("Take the rest")
    user.wait(lambda: taken()[0].finished and [len(each.x) for each in results.plot.groups[:2]] == [2, 2])
    user.settle()
    drawn = {each.name: (list(each.x), list(each.y)) for each in results.plot.groups[:2]}
    assert drawn == {"shots 2": ([100, 200], [2, 2]), "shots 3": ([100, 200], [3, 3])}
    assert user.cells(user.panel("Runs").table, "Progress, result")[0].startswith("4 points")

    assert [run.path for run in user.panel("Runs").table.selected] == [taken()[0].path]

    user.click_plot(results.figure, results.plot.axes, (100, 3))
    user.settle()
    assert (user.snapshot.settings.signal.amplitude_nt, len(user.snapshot.used)) == (100, 3)
    assert [row.run.path for row in results.table.selected] == [user.snapshot.path]
    user.choose(results.result, "Atoms")
    user.choose(results.against, "Time")
    user.settle()
    assert sum(len(each.x) for each in results.plot.groups) == 4

    user.click(results.save_table)
    user.answer_with_path(tmp_path / "scan.csv")
    user.settle()
    rows = list(csv.DictReader((tmp_path / "scan.csv").read_text().splitlines()))
    assert len(rows) == 4
    for row in rows:
        snapshot = open_run(Path(row["run"])).snapshot()
        assert float(row[AMPLITUDE]) == snapshot.settings.signal.amplitude_nt
        assert float(row["rmse_nt"]) == pytest.approx(snapshot.score.rmse_hz * NT_PER_HZ)


def test_runs_and_results_show_differences_true_progress_and_pulses(saved_run, open_window):
    manifest = read_manifest(saved_run)
    other = shutil.copytree(saved_run, saved_run.with_name("other"))
    settings = manifest.settings.replace(recovery=manifest.settings.recovery.replace(lambda_hz=2))
    write_manifest(other, manifest.replace(settings=settings, finished=False))
    for shot in sorted(other.glob("shots/*"))[7:]:
        shot.unlink()
    user = open_window()
    results, runs = user.panel("Results"), user.panel("Runs").table
    user.wait(lambda: "1 pulse, AUC" in "".join(user.cells(runs, "Progress, result")))
    assert [cell.split("\n")[0] for cell in user.cells(runs, "Progress, result")] == [
        "7 of 20 shots",
        "20 shots",
    ]
    assert "recovery lambda 2 Hz" in user.cells(runs, "Run, and what sets it apart")[0]
    user.pick(runs, 0)
    user.pick(runs, 1, also=True)
    user.wait(lambda: len(results.plot.groups[0].x))
    [pulse] = open_run(saved_run).snapshot().recovery.pulses
    assert (results.plot.groups[0].x[0], results.plot.groups[0].y[0]) == (
        1.04,
        pulse.amplitude_hz * NT_PER_HZ,
    )


def test_a_run_repeats_until_stopped_and_so_does_the_queue(open_window):
    user = open_window({"run.shots": 1})
    user.press("Ctrl+F5")
    user.wait(lambda: user.context.conductor.repeats_begun >= 3)
    user.click(user.controls.last)
    user.wait_for_end()
    repeats = len(taken())
    assert repeats >= 3 and all(run.finished for run in taken())
    assert len(user.context.catalogue.chosen_paths) == repeats

    queue = queue_up(user, "a", "b")
    user.click(queue.repeat)
    user.click(queue.run)
    user.wait(lambda: len(taken()) >= repeats + 3)
    user.click(user.controls.last)
    user.wait_for_end()
    assert [run.settings.run.note for run in taken()[repeats:]][:3] == ["a", "b", "a"]
    assert sorted(notes(user)) == ["a", "b"] and all(run.finished for run in taken())


def test_alignment_shows_each_shot_and_saves_none(open_window):
    user = open_window()
    panel = user.panel("Alignment")
    user.click(panel.go)
    user.wait(lambda: len(panel.atoms.x) >= 2 and "alignment shot" in user.caption("Image"))
    assert "Aligning" in user.controls.status.text() and not user.controls.start.isEnabled()
    assert [panel.shares[name].y[-1] for name in ("plus", "zero", "minus")] == pytest.approx(
        [25, 50, 25], abs=6
    )
    assert int(panel.numbers["atoms"].text().replace(" ", "")) == pytest.approx(
        1e3 * panel.atoms.y[-1], abs=1
    )
    assert len(user.panel("Image").discs.regions) == 3
    user.click(panel.go)
    user.settle()
    assert user.station.bench.instruments.lab.outputs() == SAFE and not runs_folder(Settings()).exists()


def test_keeping_warm_gives_way_to_a_run_and_ends_with_outputs_off(open_window, monkeypatch):
    cycles, take = [], ManualControl.take_image
    monkeypatch.setattr(ManualControl, "take_image", lambda *given: (cycles.append(1), take(*given))[1])
    user = open_window({"twin.cycle_s": 600, "run.shots": 2})
    user.menu("Keep warm").trigger()
    user.wait(lambda: cycles and user.station.bench.instruments.lab.outputs().lines)
    user.wait(lambda: "keep warm" in user.controls.status.text())
    user.context.draft.edit("twin.cycle_s", 0)
    user.click(user.controls.start)
    user.wait(lambda: len(cycles) == 2 and user.station.bench.instruments.lab.outputs().lines)
    [run] = taken()
    assert (run.finished, len(list(run.path.glob("shots/*")))) == (True, 2)
    user.press("F12")
    user.settle()
    assert user.station.bench.instruments.lab.outputs() == SAFE
    assert user.context.conductor.warm_settings is None and len(cycles) == 2


def test_a_queued_run_is_duplicated_and_edited_and_the_queue_waits_for_that(open_window):
    user = open_window({"run.shots": 1})
    queue = queue_up(user, "a", "b")
    user.pick(queue.table, 0)
    user.click(queue.duplicate)
    assert notes(user) == ["a", "a", "b"]
    user.pick(queue.table, 1)
    user.click(queue.edit)
    user.fill("Run", {"run.note": "edited"})
    user.fill("Signal", {AMPLITUDE: "99"})
    user.press("F8")
    user.wait(lambda: "waits for the run that is being edited" in user.controls.status.text())
    assert len(taken()) == 1
    done = user.panel("Queue").taken
    user.wait(lambda: "AUC" in "".join(user.cells(done, "Progress, result")))
    assert user.cells(done, "Taken") == ["a"] and user.cells(done, "Progress, result")[0].startswith(
        "1 shot, "
    )
    user.context.queue.set_active(False)
    user.click(user.panel("Run").enqueue)
    assert notes(user) == ["edited", "b"]
    assert user.cells(user.panel("Queue").table, "What sets it apart")[0].startswith(
        "edited; amplitude 99 nT"
    )
    assert (user.context.draft.settings.run.note, user.context.draft.settings.signal.amplitude_nt) == (
        "b",
        142.8,
    )


def test_an_old_run_is_run_again_on_todays_rig(saved_run, open_window):
    user = open_window({"limits.coil_v": 3})
    runs = user.panel("Runs")
    user.pick(runs.table, 0)
    user.click(runs.again)
    again = user.wait_for_end()
    assert again.path != saved_run and again.manifest.plan == read_manifest(saved_run).plan
    assert again.settings.limits.coil_v == 3 and user.context.draft.settings.run.shots == 4
    user.click(runs.to_form)
    assert (user.context.draft.settings.signal.pulses_ms, user.window.desk.workspace) == ((3.66,), "Operate")


def test_own_presets_and_the_forms_survive_a_restart(open_window):
    user = open_window()
    user.fill("Run", {"run.note": "mine # 1", "run.shots": "9", "run.seed": "8", "run.dressing": "echo"})
    user.scan({AMPLITUDE: "50:150:50"}, shuffle=True)
    user.context.draft.update({"faults.rate": 0.5, "signal.pulses_ms": "1, 2"})
    user.menu("Save the forms", user.panel("Run").presets).trigger()
    user.type(user.window.findChild(QLineEdit, "Name"), "Night: a/b")
    user.answer("OK")
    user.settle()
    assert load_settings(next(own_presets_folder().iterdir())).run.note == "mine # 1"
    user.window.close()
    user.wait(user.window.isHidden)

    user = open_window({"run.shots": 5}, given=("run.seed",))
    context, presets = user.context, user.panel("Run").presets
    run = context.draft.settings.run
    assert (run.note, run.dressing, run.shots, run.seed) == ("mine # 1", "echo", 5, 3)
    assert (context.draft.settings.signal.pulses_ms, context.draft.settings.faults.rate) == ((1, 2), 0)
    assert user.panel("Run").scan.rows[0].text == (AMPLITUDE, "50:150:50")
    user.settle()
    user.menu("The paper's one", presets).trigger()
    user.settle()
    assert (context.draft.settings.run.dressing, context.scan_form.rows) == ("plain", ())
    user.menu("Night: a/b", presets).trigger()
    user.settle()
    assert (context.draft.settings.run.shots, context.scan_form.grid().size, context.scan_form.shuffled) == (
        9,
        3,
        True,
    )


def test_the_first_releases_queue_and_layouts_open_whole(open_window):
    shutil.copytree(RELEASED, platformdirs.user_state_path("spinscope", False), dirs_exist_ok=True)
    user = open_window({"run.dressing": "echo"})
    desk, docks = user.window.desk, user.window.desk.docks
    assert notes(user) == ["first", "second"]
    first, second = (run.applied_to(user.context.draft.settings) for run in user.context.queue.runs)
    assert (first.run.dressing, first.run.seed, first.signal.pulses_ms) == ("plain", 7, (3.66,))
    assert (second.run.protocol, second.signal.source, second.twin.preset) == ("adaptive", "random", "paper")
    assert desk.workspace == "Watch" and docks["Populations"].isHidden() and docks["Waveform"].on_screen
    assert docks["Results"] in desk.tabifiedDockWidgets(docks["Waveform"])
    desk.switch_to("Operate")
    user.settle()
    assert docks["Log"].isHidden() and docks["Results"].isHidden()
    assert docks["Image"] in desk.tabifiedDockWidgets(docks["Waveform"])
    user.panel("Plain or echo")
    assert docks["Plain or echo"] in desk.tabifiedDockWidgets(docks["Shots needed"])


def test_watching_a_folder_follows_its_newest_run(saved_run, open_window, no_instruments, tmp_path):
    user = open_window(watch=saved_run.parent, follows_newest=True)
    user.wait(lambda: user.viewer.view and user.viewer.path == saved_run)
    newer = shutil.copytree(saved_run, tmp_path / "a newer one")
    os.utime(newer / "shots")
    newer = newer.rename(saved_run.with_name(newer.name))
    user.wait(lambda: user.viewer.view and user.viewer.view.path == newer)
    user.wait(lambda: len(user.panel("Results").table.items) == 2)


def test_every_plot_reads_out_the_cursor(saved_run, open_window):
    user = open_window()
    user.viewer.open(saved_run)
    user.settle()
    for title, at, labels in [
        ("Waveform", (2.5, 100), ["Time (ms)", "Field (nT)"]),
        ("Signal", (1, 50), ["Time (ms)", "Field (nT)"]),
        ("Populations", (10, 50), ["Shot", "Share (%)"]),
    ]:
        figure = user.panel(title).figure
        user.hover(figure, figure.axes[0], at)
        user.wait(figure.read_out.isVisible)
        parts = [part.strip().rpartition(" ") for part in figure.read_out.text().split(",")]
        assert [part[0] for part in parts] == labels
        assert [float(part[2]) for part in parts] == pytest.approx(at, rel=0.1)
