"""Each fault of the twins spoils one attempt, which is kept with its reason and taken again."""

import errno
import time
from dataclasses import replace

import numpy as np
import pytest
import tifffile

from spinscope import atomic
from spinscope.acquisition.events import Phase, RunState
from spinscope.analysis.run_model import open_run
from spinscope.storage.writer import RunWriter
from spinscope_drivers.camera.folder import FolderCamera
from spinscope_drivers.fault_kinds import FAULT_KINDS
from tests.support.runs import SAFE, short_run, watched_run

# The fault, what its reason must say, and the wait that it sits out.
REASONS = {
    "awg_timeout": ("AWG, while programming", "awg__timeout_s"),
    "awg_dropped_connection": ("AWG, while programming", "awg__timeout_s"),
    "awg_late_reply": ("AWG, while programming", "awg__timeout_s"),
    "awg_scpi_error": ("AWG, while programming", None),
    "awg_missed_trigger": ("as if the generator had missed its trigger", None),
    "daq_timeout": ("DAQ, while", "daq__timeout_s"),
    "daq_dropped_connection": ("DAQ, while", None),
    "daq_underflow": ("DAQ, while playing the shot", None),
    "daq_reserved": ("DAQ, while", None),
    "no_mains_trigger": (
        "DAQ, while playing the shot: no mains trigger came on PFI0",
        "timing__mains_timeout_s",
    ),
    "coil_amplifier": ("the coil monitor is", None),
    "dropped_frame": ("camera, while reading frames: only 2 of 3 frames", "camera__timeout_s"),
    "extra_frame": ("4 frames for 3 triggers", None),
    "dropped_and_extra_frame": ("away from its trigger", None),
    "late_frame": ("away from its trigger", None),
    "failed_frame": ("camera, while reading frames", None),
    "stale_frames": ("the atoms frame is identical to one of an earlier shot", None),
    "doubled_frame": ("the camera gave one frame twice", None),
    "camera_dropped_connection": ("camera, while", None),
    "no_atoms": ("no_atoms", None),
    "probe_off": ("the probe is dim", None),
    "clipped_frames": ("clipped_probe", None),
}


def test_every_fault_is_covered():
    # A bias jump leaves a sound image of a true field. test_schedule.py shows how it is followed.
    assert {*REASONS, "bias_jump"} == set(FAULT_KINDS)


@pytest.mark.parametrize("kind", REASONS)
def test_a_fault_costs_one_attempt_and_the_next_is_right(kind, tmp_path):
    reason, timeout = REASONS[kind]
    truths = []
    with watched_run(tmp_path, short_run(**({timeout: 1.0} if timeout else {}))) as run:
        run.on_phase(Phase.PROGRAMMING, lambda: run.lab.inject(kind), occurrence=2)
        run.on_phase(Phase.SAVING, lambda: truths.append(run.lab.last_shot.populations), occurrence=3)
        assert run.settle() is RunState.FINISHED
        assert run.lab.outputs() == SAFE
    model = open_run(tmp_path)
    shots = model.shots()
    assert [(shot.attempt.shot_index, shot.attempt.accepted) for shot in shots] == [
        (0, True),
        (1, False),
        (1, True),
        (2, True),
    ]
    assert reason in shots[1].left_out
    assert len(model.measurements()) == 3
    assert shots[2].reading.polarisation == pytest.approx(truths[0][0] - truths[0][2], abs=0.03)


def test_a_gap_in_the_cameras_count_rejects_the_shot(tmp_path):
    with watched_run(tmp_path, short_run(run__shots=1)) as run:
        camera, numbers = run.bench.instruments.camera, iter([1, 3, 4, 5, 6, 7])
        fetch = camera.fetch
        camera.fetch = lambda timeout_s: (frame := fetch(timeout_s)) and replace(frame, number=next(numbers))
        assert run.settle() is RunState.FINISHED
    assert [attempt.reasons for attempt in run.attempts] == [
        ("the frames are not consecutive: the camera numbered them [1, 3, 4]",),
        (),
    ]


def test_a_thin_cloud_is_rejected(tmp_path):
    with watched_run(tmp_path, short_run(quality__min_atoms=2e6, quality__max_failures_in_a_row=1)) as run:
        assert run.settle() is RunState.PAUSED
        assert "too few atoms" in run.sequencer.reason


def test_failures_in_a_row_pause_safely_and_the_run_can_go_on(tmp_path):
    settings = short_run(faults__rate=1, faults__kinds="daq_underflow", quality__max_failures_in_a_row=3)
    with watched_run(tmp_path, settings) as run:
        assert run.settle() is RunState.PAUSED
        assert run.sequencer.reason.startswith("3 attempts in a row failed. The last: DAQ, while playing")
        assert len(run.attempts) == 3
        assert run.lab.outputs() == SAFE
        run.lab.configure(settings.twin, settings.faults.replace(rate=0))
        run.sequencer.resume()
        assert run.settle() is RunState.FINISHED


def test_scattered_failures_pause_once_the_budget_is_spent(tmp_path):
    with watched_run(tmp_path, short_run(run__shots=8, quality__max_failures_in_a_row=2)) as run:
        for occurrence in (1, 3, 5):
            run.on_phase(Phase.PROGRAMMING, lambda: run.lab.inject("no_atoms"), occurrence)
        assert run.settle() is RunState.PAUSED
        assert run.sequencer.reason.startswith("The budget of 2 retakes is spent")
        assert len(run.attempts) == 5


def test_a_run_with_random_faults_ends_unattended(tmp_path):
    kinds = [kind for kind, (_, timeout) in REASONS.items() if timeout is None]
    with watched_run(tmp_path, short_run(run__shots=60, faults__rate=0.05, faults__kinds=kinds)) as run:
        assert run.settle() is RunState.FINISHED
    assert not all(attempt.accepted for attempt in run.attempts)
    assert open_run(tmp_path).snapshot().score.auc > 0.98


@pytest.mark.parametrize("full_after", [0, 2])
def test_free_space_is_checked_before_every_shot_even_the_first(full_after, tmp_path, monkeypatch):
    monkeypatch.setattr(RunWriter, "free_mb", lambda writer: 1e6 if len(writer.attempts) < full_after else 5)
    with watched_run(tmp_path, short_run()) as run:
        assert run.settle() is RunState.PAUSED
        assert "The disk is nearly full" in run.sequencer.reason
        run.sequencer.resume()
        assert run.settle() is RunState.PAUSED
        assert len(run.attempts) == full_after


def test_a_disk_that_fills_during_a_write_pauses_and_the_shot_is_not_lost(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with watched_run(tmp_path / "full", short_run()) as run:
        with monkeypatch.context() as patch:
            run.on_phase(Phase.SAVING, lambda: patch.setattr(atomic.os, "fsync", full), occurrence=2)
            assert run.settle() is RunState.PAUSED
        assert "No space left" in run.sequencer.reason
        assert run.lab.outputs() == SAFE
        assert [path.name for path in (tmp_path / "full" / "shots").iterdir()] == ["000001.h5"]
        run.sequencer.resume()
        assert run.settle() is RunState.FINISHED
    with watched_run(tmp_path / "roomy", short_run()) as run:
        run.settle()
    assert np.array_equal(*(open_run(tmp_path / name).measurements().values_hz for name in ("full", "roomy")))


def test_clouds_outside_the_set_regions_pause_the_run(tmp_path):
    settings = short_run(imaging__regions="plus 30 60 12; zero 30 120 12; minus 30 180 12")
    with watched_run(tmp_path, settings) as run:
        assert run.settle() is RunState.PAUSED
        assert "in imaging.regions the image is flagged outside_regions" in run.sequencer.reason


def test_a_file_of_an_earlier_shot_is_not_taken_for_this_one(tmp_path):
    """The camera's software saves it only once we are armed again, and waiting for the lab's trigger."""
    with watched_run(tmp_path / "run", short_run(run__shots=1, timing__start="external")) as run:
        rig, twin, made = run.bench.instruments, run.bench.instruments.camera, []
        rig.camera = FolderCamera(run.sequencer.settings.camera.replace(address=str(tmp_path)))
        start, wait, fetch, stale_came_at = rig.daq.start, rig.daq.wait, rig.camera.fetch, []

        def save(name, pages):
            tifffile.imwrite(tmp_path / name, np.array(pages), photometric="minisblack")

        def start_and_save_the_late_file():
            twin.arm()
            start()
            assert wait(60)
            made[:] = [twin.fetch(60).pixels for _ in range(3)]
            save("late.tif", [page[:, ::-1] for page in made])

        def noting_fetch(timeout_s):
            if (frame := fetch(timeout_s)) is not None:
                stale_came_at.append(time.monotonic())
            return frame

        def wait_until_well_after_that(timeout_s):
            waited_s.append(time.monotonic() - stale_came_at[0] if stale_came_at else 0)
            if len(waited_s) < 2 or waited_s[-2] < 0.3:
                time.sleep(timeout_s)
                return False
            save("this.tif", made)
            return True

        waited_s = []
        rig.daq.start, rig.daq.wait, rig.camera.fetch = (
            start_and_save_the_late_file,
            wait_until_well_after_that,
            noting_fetch,
        )
        assert run.settle() is RunState.FINISHED
    assert len(run.attempts) == 1
    assert np.array_equal(open_run(tmp_path / "run").read_attempt(1).images, made)
