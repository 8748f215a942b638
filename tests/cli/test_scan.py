import csv
import json

import pytest

from spinscope.acquisition.events import AttemptSaved
from spinscope.acquisition.scanning import PendingPoint, ScanPlan
from spinscope.errors import InputError
from spinscope.settings.scan_grid import parse_grid
from spinscope.storage.library import interrupted_runs, list_runs
from spinscope.storage.manifest import read_manifest
from spinscope.storage.scan_folder import write_scan
from tests.support.commands import invoke
from tests.support.settings import settings_with

HARDWARE = {f"{device}__simulated": False for device in ("awg", "daq", "camera")}


def records(outcome):
    assert outcome.code == 0, outcome.err
    return [json.loads(line) for line in outcome.out.splitlines()]


def test_a_shuffled_grid_is_taken_and_replay_prints_the_same(tmp_path, capsys):
    over = ("--over", "signal.amplitude_nt=100:200:100", "--over", 'signal.pulses_ms=1,"2,3"')
    taken = records(
        invoke(capsys, "scan", "--out", tmp_path, *over, "--shuffle", "--shots", 3, "--seed", 3, "--json")
    )
    points = [tuple(each["point"].values()) for each in taken]
    assert points != sorted(points) == [(100, [1]), (100, [2, 3]), (200, [1]), (200, [2, 3])]
    for each, (amplitude_nt, starts_ms) in zip(taken, points, strict=True):
        manifest = read_manifest(tmp_path / each["run"])
        assert (each["shots"], manifest.plan.seed, manifest.settings.signal.amplitude_nt) == (
            3,
            3,
            amplitude_nt,
        )
        assert [pulse.start_s * 1e3 for pulse in manifest.plan.signal.pulses] == starts_ms
    assert records(invoke(capsys, "replay", tmp_path, "--json")) == taken
    assert "already holds a scan" in invoke(capsys, "scan", "--out", tmp_path, *over).err

    (tmp_path / "point-0002" / "manifest.json").write_text("{")
    outcome = invoke(capsys, "replay", tmp_path)
    assert (outcome.code, outcome.out.count("signal.amplitude_nt = ")) == (2, 3)
    assert "point-0002" in outcome.err


@pytest.mark.parametrize(
    ("over", "cause"),
    [
        ("signal.amplitude_nt=100,5000", "At signal.amplitude_nt = 5000"),
        ("run.shots=3,0", "At run.shots = 0"),
        ("run.protocol=compressive,ramsy", "Did you mean ramsey"),
        ("signal.amplitude_nt", "expected section.key=values"),
    ],
)
def test_one_bad_point_refuses_the_whole_scan(tmp_path, capsys, over, cause):
    outcome = invoke(capsys, "scan", "--out", tmp_path / "scan", "--over", over)
    assert (outcome.code, cause in outcome.err, list(tmp_path.iterdir())) == (2, True, []), outcome.err


def test_a_point_beyond_the_instruments_refuses_it_too(tmp_path, capsys):
    over = ("--over", "signal.amplitude_nt=100,2000", "--set", "limits.coil_v=50", "--shots", 2)
    outcome = invoke(capsys, "scan", "--out", tmp_path / "scan", *over)
    assert (outcome.code, list(tmp_path.iterdir())) == (2, [])
    assert "At signal.amplitude_nt = 2000" in outcome.err


def test_a_stopped_scan_goes_on_where_it_was(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("secrets.randbelow", lambda _: 1)
    begin, folder = PendingPoint.begin, tmp_path / "scan"

    def stopping_in_the_second(pending, bench):
        sequencer = begin(pending, bench)
        if pending.point.number == 2:
            sequencer.listen(lambda event: isinstance(event, AttemptSaved) and sequencer.abort())
        return sequencer

    with monkeypatch.context() as patch:
        patch.setattr(PendingPoint, "begin", stopping_in_the_second)
        # Each of these needs the instruments opened afresh.
        stopped = invoke(
            capsys, "scan", "--out", folder, "--over", "sensor.larmor_hz=600e3:602e3:1e3", "--shots", 3
        )
    assert stopped.code == 1 and "scan --resume" in stopped.err and "run --resume" not in stopped.err
    [listed] = interrupted_runs(tmp_path)
    assert (listed.done, listed.planned, [run.done for run in listed.points]) == (1, 3, [3, 1])
    assert "1 of 3 points are missing" in invoke(capsys, "replay", folder).err
    assert "cannot change" in invoke(capsys, "scan", "--resume", folder, "--shots", 5).err
    before = {path: path.read_bytes() for path in folder.glob("*/shots/*")}

    taken = records(invoke(capsys, "scan", "--resume", folder, "--json"))
    assert [(each["point"]["sensor.larmor_hz"], each["shots"]) for each in taken] == [
        (600e3, 3),
        (601e3, 3),
        (602e3, 3),
    ]
    assert len(list(folder.glob("*/shots/*"))) == 9
    assert all(path.read_bytes() == was for path, was in before.items())
    assert len({read_manifest(point).plan.seed for point in folder.glob("point-*")}) == 3
    assert list_runs(tmp_path)[0].finished


def test_a_scan_from_elsewhere_reaches_hardware_only_under_our_limits(tmp_path):
    theirs = settings_with(**HARDWARE, limits__coil_v=9)
    grid = parse_grid([("limits.rf_peak_v", "9"), ("camera.exposure_us", "100,300")])
    write_scan(tmp_path, ScanPlan.new(theirs, grid, tmp_path).scan)
    with pytest.raises(InputError, match="only as your own settings"):
        ScanPlan.resumed(tmp_path, settings_with())
    ours = settings_with(**HARDWARE)
    pending = [each.settings for each in ScanPlan.resumed(tmp_path, ours).pending]
    assert [(each.limits, each.camera.exposure_us) for each in pending] == [
        (ours.limits, 100),
        (ours.limits, 300),
    ]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"order": [0, 0]}, "each point once"),
        ({"format_version": 2}, "newer"),
        ({"grid": {"axes": {"a.b": [1]}}}, "no setting"),
    ],
)
def test_a_damaged_scan_file_is_named(tmp_path, capsys, change, cause):
    write_scan(tmp_path, ScanPlan.new(settings_with(), parse_grid([("run.shots", "1,2")]), tmp_path).scan)
    file = tmp_path / "scan.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | change))
    outcome = invoke(capsys, "scan", "--resume", tmp_path)
    assert (outcome.code, "scan.json" in outcome.err, cause in outcome.err) == (2, True, True), outcome.err


def test_a_scan_is_exported_point_by_point_and_as_one_table(tmp_path, capsys):
    over = ("--over", "signal.pulses_ms=2", "--shots", 2, "--seed", 3)
    taken = invoke(capsys, "scan", "--out", tmp_path / "scan", *over, "--json").record
    assert invoke(capsys, "export", tmp_path / "scan").code == 0
    [row] = csv.DictReader((tmp_path / "scan-export" / "results.csv").read_text().splitlines())
    assert (float(row["signal.pulses_ms"]), float(row["rmse_nt"])) == (2, taken["rmse_nt"])
    assert (tmp_path / "scan-export" / "point-0001" / "report.pdf").exists()
    (tmp_path / "results.csv").write_text("mine")
    assert "is no export" in invoke(capsys, "export", tmp_path / "scan", "--out", tmp_path).err
