import errno
import runpy
from pathlib import Path

import numpy as np
import pytest

import spinscope
from spinscope import Experiment, InputError, SpinscopeError, atomic
from spinscope.acquisition.bench import Bench
from spinscope.analysis.run_model import open_run
from spinscope.sequence.protocols import PROTOCOLS
from spinscope.signals import Pulse, Signal
from spinscope.storage.writer import is_being_written
from tests.support.atoms import Atoms, starts_s
from tests.support.commands import invoke

OUTSIDE = {"signal.source": "external", "run.seed": 2}
ADAPTIVE = {**OUTSIDE, "run.protocol": "adaptive"}
COUNTS = (250, 500, 250)


@pytest.fixture(autouse=True)
def no_instrument(monkeypatch):
    monkeypatch.setattr(Bench, "__init__", lambda *arguments: pytest.fail("a bench was made"))


def play(experiment, atoms, how="counts", most=10**6):
    shots = []
    while len(shots) < most and (shot := experiment.ask()) is not None:
        experiment.tell(shot, **{how: getattr(atoms, how)(shot)})
        shots.append(shot)
    return shots


@pytest.mark.parametrize("dressing", ["plain", "echo"])
@pytest.mark.parametrize("protocol", ["compressive", "informative", "adaptive"])
def test_it_finds_a_pulse_from_counts_and_writes_nothing(protocol, dressing):
    experiment = Experiment({**OUTSIDE, "run.protocol": protocol, "run.dressing": dressing, "run.shots": 24})
    shots = play(experiment, Atoms())
    result = experiment.result("pulses")
    assert starts_s(result) == pytest.approx([2.13e-3], abs=2e-5)
    assert (result.shots, result.auc, len(shots) < 24) == (len(shots), None, protocol == "adaptive")
    assert not list(Path().rglob("*"))


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_protocol_gives_what_its_folder_replays(protocol, capsys):
    settings = {**OUTSIDE, "run.protocol": protocol, "run.shots": 6, "grid.points": 12}
    experiment = Experiment(settings, folder="run")
    assert experiment.result().shots == 0
    shots = play(experiment, Atoms(Signal(pulses=[Pulse(start_s=2e-4)])))
    result, replayed = experiment.result(), invoke(capsys, "replay", "run", "--json").record
    assert (replayed["shots"], replayed["simulated"]) == (len(shots), False)
    assert (replayed["method"], replayed["field_nt"]) == (result.method, list(result.field_nt))


@pytest.mark.parametrize("folder", [None, "run"])
def test_frames_are_judged_and_counted(folder):
    experiment, atoms = (
        Experiment({**OUTSIDE, "run.protocol": "informative", "run.shots": 16}, folder=folder),
        Atoms(),
    )
    shot = experiment.ask()
    _, probe, dark = atoms.frames(shot)
    assert experiment.tell(shot, frames=(probe + 1, probe, dark)) != ()
    assert experiment.tell(experiment.ask(), bad="the laser unlocked") == ("the laser unlocked",)
    assert experiment.ask() == shot
    experiment.tell(shot, counts=atoms.counts(shot))
    play(experiment, atoms, "frames")
    result = experiment.result("pulses")
    assert result.shots == 16
    assert starts_s(result) == pytest.approx([2.13e-3], abs=2e-5)


def test_a_resumed_run_asks_what_an_unbroken_one_does_and_can_be_watched():
    atoms, straight = Atoms(), play(Experiment(ADAPTIVE), Atoms())
    first = Experiment(ADAPTIVE, folder="run")
    watcher = open_run(Path("run"))
    shots = play(first, atoms, most=3)
    assert watcher.refresh()
    assert (len(watcher.measurements()), watcher.measurements().real_atoms) == (3, True)
    unplayed = first.ask()
    second = Experiment(folder="run")
    with pytest.raises(InputError, match="A newer Experiment has taken over"):
        first.tell(unplayed, counts=COUNTS)
    assert shots + play(second, atoms) == straight
    assert not is_being_written(Path("run"))
    assert Experiment(ADAPTIVE, folder="run").ask() is None
    assert spinscope.open_run("run").recover().shots == len(straight)


def test_bias_shots_retune_the_carrier():
    shots = play(Experiment({**OUTSIDE, "run.shots": 2, "run.track_bias_every": 2}), Atoms(bias_hz=900))
    assert [shot.kind for shot in shots] == ["bias", "sine", "sine"]
    assert shots[1].carrier_offset_hz == pytest.approx(900, abs=120)


def test_a_blind_test_is_played_from_coil_nt_and_scored_at_the_end():
    experiment = Experiment({"signal.source": "random", "run.seed": 4, "run.shots": 2})
    field_nt = experiment.coil_nt(experiment.ask(), np.arange(5000) * 1e-6)
    assert (field_nt.max(), experiment.result().auc) == (pytest.approx(142.8, abs=0.2), None)
    play(experiment, Atoms())
    assert experiment.result().auc is not None


def test_fractions_serve_as_counts():
    experiment, atoms = Experiment({**OUTSIDE, "run.protocol": "informative", "run.shots": 16}), Atoms()
    while (shot := experiment.ask()) is not None:
        experiment.tell(shot, counts=atoms.counts(shot) / 1e5)
    assert starts_s(experiment.result("pulses")) == pytest.approx([2.13e-3], abs=2e-5)


@pytest.mark.parametrize(
    ("told", "message"),
    [
        ({}, "exactly one of"),
        ({"counts": COUNTS, "bad": "x"}, "exactly one of"),
        ({"counts": (1, 2)}, "counts: has shape"),
        ({"counts": (1, np.nan, 2)}, "finite"),
        ({"counts": {"plus": 1}}, "array of numbers"),
        ({"counts": (0, 0, 0)}, "no atoms"),
        ({"counts": (-300, 500, 250)}, "below zero"),
        ({"frames": np.zeros((2, 9, 9))}, "three images"),
        ({"frames": ["a.tif", "b.tif", "c.tif"]}, "three images"),
        ({"frames": [np.zeros((9, 9)), np.zeros((9, 8)), np.zeros((9, 9))]}, "of one size"),
        ({"bad": True}, "say what went wrong"),
        ({"bad": ""}, "say what went wrong"),
    ],
)
def test_a_mistake_in_tell_changes_nothing(told, message):
    experiment = Experiment(OUTSIDE, folder="run")
    shot = experiment.ask()
    with pytest.raises(InputError, match=message):
        experiment.tell(shot, **told)
    assert experiment.tell(shot, counts=COUNTS) == ()
    assert len(list(Path("run/shots").iterdir())) == 1


def test_shots_are_told_once_and_in_turn():
    experiment = Experiment({**OUTSIDE, "run.shots": 2})
    first = experiment.ask()
    assert experiment.ask() is first
    with pytest.raises(InputError, match="not a tuple"):
        experiment.tell(COUNTS)
    experiment.tell(first, counts=COUNTS)
    with pytest.raises(InputError, match="tell each shot once"):
        experiment.tell(first, counts=COUNTS)
    second = experiment.ask()
    with pytest.raises(InputError, match="not the shot that ask gave last"):
        experiment.tell(first, counts=COUNTS)
    experiment.tell(second, counts=COUNTS)
    with pytest.raises(InputError, match="The run is over"):
        experiment.tell(second, counts=COUNTS)
    with pytest.raises(InputError, match="no such method"):
        experiment.result("magic")


def test_a_folder_is_continued_only_as_it_began(capsys):
    Path("lab.ini").write_text("[run]\nshots = 7")
    with Experiment(OUTSIDE, settings_file="lab.ini", folder="run") as experiment:
        assert is_being_written(Path("run"))
    with pytest.raises(InputError, match="is closed"):
        experiment.ask()
    with pytest.raises(InputError, match=r"run.shots = 7, and not 9"):
        Experiment({"run.shots": 9}, folder="run")
    assert "0 of 7 shots" in repr(Experiment({"quality.min_atoms": 5}, settings_file="lab.ini", folder="run"))
    refused = invoke(capsys, "run", "--resume", "run")
    assert (refused.code, "Run that script again" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": "lab.ini"}, "A file goes in settings_file"),
        ({"settings": {"run.shot": 3}}, "Did you mean run.shots"),
        ({"settings": {"run.protocol": "ramsey", "run.dressing": "echo"}}, "ramsey runs cannot use it"),
        ({"folder": 3}, "must be a path"),
        ({"folder": Path(__file__).parent / "data" / "format-1"}, "Spinscope played itself"),
        ({"folder": Path(__file__).parent / "data"}, "is not empty"),
    ],
)
def test_a_mistake_in_making_one(options, message):
    with pytest.raises(InputError, match=message):
        Experiment(**options)


def test_a_loop_does_not_go_on_failing_all_night():
    experiment = Experiment(OUTSIDE)
    for _ in range(5):
        experiment.tell(experiment.ask(), bad="no atoms")
    with pytest.raises(SpinscopeError, match=r"5 attempts in a row failed. The last: no atoms"):
        experiment.ask()
    assert experiment.ask() is not None


def test_frames_that_met_a_full_disk_can_be_told_again(monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    experiment = Experiment({**OUTSIDE, "quality.min_turned_share": 0}, folder="run")
    frames = Atoms().frames(shot := experiment.ask())
    with monkeypatch.context() as patch, pytest.raises(SpinscopeError, match="Free some space"):
        patch.setattr(atomic.os, "fsync", full)
        experiment.tell(shot, frames=frames)
    assert experiment.tell(shot, frames=frames) == ()
    assert experiment.result().shots == 1


def test_the_example_finds_its_pulses():
    example = runpy.run_path(Path(__file__).parents[1] / "docs" / "examples" / "ask_and_tell.py")
    assert starts_s(example["result"]) == pytest.approx([0.83e-3, 3.41e-3], abs=2e-5)
