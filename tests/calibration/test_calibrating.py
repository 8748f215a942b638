"""A whole calibration of the uncalibrated twin, through the drivers and the images."""

import threading

import pytest

from spinscope.acquisition.bench import Bench, CancelledError
from spinscope.acquisition.unattended import acquire
from spinscope.analysis.run_model import open_run
from spinscope.calibration import fitting, procedure
from spinscope.calibration.accepting import accept
from spinscope.calibration.calibrating import calibrate
from spinscope.calibration.findings import read_report
from spinscope.calibration.recorder import CalibrationStoppedError
from spinscope.errors import InputError
from spinscope.imaging.regions import parse_regions
from spinscope.settings.loading import load_settings, with_values
from spinscope.storage.library import interrupted_runs, list_runs
from spinscope.storage.manifest import read_manifest
from spinscope_drivers.apparatus.hidden import draw_hidden
from spinscope_drivers.apparatus.lab import SimulatedLab
from spinscope_physics.units import NT_PER_HZ
from tests.support.runs import PATIENT, SAFE


def test_a_run_succeeds_with_the_calibration_and_fails_without(calibrated, new_rig, tmp_path):
    _, report = calibrated
    settings = with_values(new_rig, report.values)
    after = open_run(acquire(settings, tmp_path / "after")).snapshot()
    before = open_run(acquire(new_rig, tmp_path / "before")).snapshot()
    assert report.complete
    assert report.shots <= 150
    assert len(after.used) == len(before.used) == 60
    assert after.score.auc >= 0.99
    assert after.recovery.field_hz @ after.truth.field_hz(after.recovery.time_s) > 0
    true_gain = draw_hidden(new_rig.twin, 50).coil_hz_per_v * NT_PER_HZ
    assert settings.calibration.coil_nt_per_v == pytest.approx(true_gain, rel=0.05)
    assert before.score.auc < 0.8


def test_the_default_twin_still_works_after_another_twins_calibration_is_accepted(saved, new_rig, tmp_path):
    accept(saved, new_rig, tmp_path / "settings.ini")
    patient = {name.replace("__", "."): value for name, value in PATIENT.items()}
    settings = with_values(load_settings(tmp_path / "settings.ini"), {"run.seed": 1, **patient})
    snapshot = open_run(acquire(settings, tmp_path / "run")).snapshot()
    assert snapshot.score.auc >= 0.99
    assert snapshot.recovery.field_hz @ snapshot.truth.field_hz(snapshot.recovery.time_s) > 0


def test_each_value_is_within_its_uncertainty(calibrated, new_rig):
    hidden, (_, report) = draw_hidden(new_rig.twin, 50), calibrated
    truths = {
        "regions": hidden.plus_direction_deg - 360,
        "resonance": 603 + hidden.larmor_offset_hz / 1e3,
        "rabi": hidden.rabi_hz_per_v,
        "mains": 1e3 * hidden.mains_crest_s,
        "coil": hidden.coil_hz_per_v * NT_PER_HZ,
    }
    for key, truth in truths.items():
        quantity = report.step(key).quantities[0]
        assert abs(quantity.value - truth) < 3.5 * quantity.sigma, key
    assert all("convention" in report.step(key).note for key in ("regions", "mains", "coil", "polarity"))


def test_scans_are_ordinary_runs_that_the_list_of_runs_passes_over(calibrated):
    folder, report = calibrated
    scans = [folder / name for step in report.steps for name in step.scans]
    manifests = [read_manifest(scan) for scan in scans]
    assert sum(len(list(scan.glob("shots/*.h5"))) for scan in scans) == report.shots
    assert len({manifest.plan.seed for manifest in manifests}) == len(scans)
    assert {shot.kind for manifest in manifests for shot in manifest.plan.shots} == {"calibration"}
    assert list_runs(folder.parent) == list_runs(folder) == []
    assert len(open_run(scans[-2]).snapshot().shots) == 4


def test_it_never_asks_the_twin_for_its_secrets(calibrated, new_rig, saved, monkeypatch):
    """Read from its frames alone, with no lab to ask, the calibration comes out the same."""
    with Bench(new_rig) as bench:
        bench.connect_missing()
        for secret in ("hidden", "last_shot", "noise"):
            monkeypatch.setattr(
                SimulatedLab, secret, property(lambda _: pytest.fail("a secret")), raising=False
            )
        assert calibrate(bench, new_rig, saved, resume=True) == calibrated[1]


def test_resuming_keeps_scans_that_a_slightly_different_fit_aimed(calibrated, new_rig, saved, monkeypatch):
    """As after an update, or on another computer."""
    monkeypatch.setattr(fitting, "_SETTLED_SIGMAS", 0.3)
    with Bench(new_rig) as bench:
        report = calibrate(bench, new_rig, saved, resume=True, on_scan=lambda _: pytest.fail("a new scan"))
    assert report.complete
    assert report.values != calibrated[1].values


def test_an_abort_keeps_the_finished_scans_and_leaves_the_outputs_off(new_rig, tmp_path):
    folder, cancelled, shots = tmp_path / "calibration", threading.Event(), []

    def on_shot(event):
        shots.append(event)
        if len(shots) == 10:
            cancelled.set()

    with Bench(new_rig) as bench:
        with pytest.raises(CancelledError):
            calibrate(bench, new_rig, folder, on_shot=on_shot, cancelled=cancelled)
        assert bench.instruments.lab.outputs() == SAFE
        assert bench.holder is None
        with pytest.raises(InputError, match="already holds a calibration"):
            calibrate(bench, new_rig, folder)
    report = read_report(folder)
    assert [step.verdict for step in report.steps[:2]] == ["good", "pending"]
    assert not report.finished
    assert not read_manifest(folder / "scans/02_resonance_coarse").finished
    assert interrupted_runs(tmp_path) == interrupted_runs(folder) == []


def test_labscript_is_refused_before_a_folder_is_made(new_rig, tmp_path):
    settings = new_rig.replace(labscript=new_rig.labscript.model_copy(update={"enabled": True}))
    with Bench(new_rig) as bench, pytest.raises(InputError, match="cannot go through labscript"):
        calibrate(bench, settings, tmp_path / "calibration")
    assert not (tmp_path / "calibration").exists()


def test_a_rig_with_no_atoms_stops_with_the_reason(new_rig, tmp_path):
    settings = with_values(new_rig, {"twin.atoms": 0, "quality.max_failures_in_a_row": 2})
    with Bench(settings) as bench, pytest.raises(CalibrationStoppedError, match=r"01_regions.*no_atoms"):
        calibrate(bench, settings, tmp_path / "calibration")


@pytest.mark.parametrize("shift", [0, 80], ids=["named the wrong way round", "in the wrong place"])
def test_regions_in_the_settings_are_mended(shift, calibrated, new_rig, saved, monkeypatch):
    monkeypatch.setattr(procedure, "STEPS", ())
    right = parse_regions(read_manifest(saved / "scans/02_resonance_coarse").settings.imaging.regions)
    names = zip(("minus", "zero", "plus"), right, strict=True)
    wrong = "; ".join(f"{name} {each.row - shift} {each.column} {each.radius}" for name, each in names)
    settings = with_values(new_rig, {"imaging.regions": wrong})
    with Bench(settings) as bench:
        report = calibrate(bench, settings, saved, resume=True)
    found = {region.name: region for region in parse_regions(report.values["imaging.regions"])}
    assert all(found[region.name].distance(region) < 2 for region in right)
    assert "imaging.regions" not in calibrated[1].values
