"""What a release stored, every later one opens whole. Never regenerate these files."""

import json
import shutil
from pathlib import Path

import pytest

from spinscope.analysis.run_model import open_run
from spinscope.settings.loading import file_changes, load_settings
from tests.support.commands import invoke

DATA = Path(__file__).parents[1] / "data"


def test_a_run_of_format_1_opens_whole():
    model = open_run(DATA / "format-1")
    snapshot = model.snapshot()
    assert snapshot.settings.run.note == "A stored run of format 1"
    assert (snapshot.settings.recovery.lambda_hz, snapshot.settings.grid.points) == (0.5, 24)
    assert [pulse.start_s for pulse in snapshot.truth.pulses] == [0.5e-3]
    assert [shot.left_out[:11] for shot in snapshot.shots] == ["a bias shot", "", "", "", "", "rejected: t"]
    assert [int(frame.sum()) for frame in model.read_attempt(2).images] == [6235599, 6349094, 307154]
    assert snapshot.measurements.positions == pytest.approx([2083.333, 6666.667, 7916.667, 1666.667])
    polarisations = [shot.reading.polarisation for shot in snapshot.used]
    assert polarisations == pytest.approx([-0.129, -0.380, -0.038, -0.372], abs=0.02)


@pytest.mark.parametrize(
    ("name", "left_out", "first_hz", "first_value_hz"),
    [
        ("echo", ["a bias shot", "", "", "", ""], 6121.827, -52.5),
        ("array", [""], 2500, 68.9),
        ("told", ["", "rejected: no atoms", ""], 2083.333, -10.6),
    ],
)
def test_runs_of_format_2_open_whole(name, left_out, first_hz, first_value_hz):
    snapshot = open_run(DATA / "format-2" / name).snapshot()
    assert [shot.left_out for shot in snapshot.shots] == left_out
    assert snapshot.measurements.positions[0] == pytest.approx(first_hz)
    assert snapshot.measurements.values_hz[0] == pytest.approx(first_value_hz, abs=3)
    if name != "told":
        assert [pulse.start_s for pulse in snapshot.recovery.pulses] == pytest.approx([0.5e-3], abs=1e-5)


@pytest.mark.parametrize("run", ["format-1", "format-2/echo", "format-2/array", "format-2/told"])
def test_a_manifest_loses_nothing(run):
    def holds(read, stored):
        if isinstance(stored, dict):
            return all(holds(read[key], value) for key, value in stored.items())
        if isinstance(stored, list):
            return all(holds(*pair) for pair in zip(read, stored, strict=True))
        return read == stored

    stored = json.loads((DATA / run / "manifest.json").read_text())
    assert holds(open_run(DATA / run).manifest.model_dump(mode="json"), stored)


def test_a_run_of_format_1_can_be_resumed(capsys):
    shutil.copytree(DATA / "format-1", "old")
    assert invoke(capsys, "run", "--resume", "old", "--set", "faults.rate=0", "--json").record["shots"] == 5
    resumed = open_run(Path("old"))
    assert (resumed.manifest.format_version, resumed.manifest.run_id) == (2, "")
    assert resumed.source.notes == ()
    for stored in (DATA / "format-1" / "shots").iterdir():
        assert (Path("old/shots") / stored.name).read_bytes() == stored.read_bytes()


@pytest.mark.parametrize("name", ["settings-1.ini", "settings-2.ini"])
def test_a_released_settings_file_still_loads(name):
    assert load_settings(DATA / name).run.shots == 60
    assert len(file_changes(DATA / name)) > 100
