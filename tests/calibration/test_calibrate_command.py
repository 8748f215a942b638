import io
import json
import shutil
from datetime import UTC, datetime

import pytest

from spinscope.calibration.accepting import describe_age
from spinscope.calibration.findings import REPORT_NAME, read_report, write_report
from spinscope.settings.keys import differences
from spinscope.settings.loading import load_settings
from spinscope.settings.saving import render_settings
from spinscope.settings.schema import Settings
from tests.support.commands import invoke
from tests.support.settings import settings_with


@pytest.fixture
def ini(tmp_path, new_rig):
    path = tmp_path / "rig.ini"
    path.write_text(render_settings(new_rig) + "# Mine.\n")
    return path


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_resuming_takes_only_the_missing_scan_and_accepts(calibrated, saved, ini, new_rig, capsys):
    shutil.rmtree(saved / "scans/11_resonance")
    record = invoke(capsys, "calibrate", "--resume", saved, "--settings", ini, "--accept", "--json").record
    assert sorted(path.name for path in saved.glob("scans/*")) == sorted(
        path.name for path in calibrated[0].glob("scans/*")
    )
    assert (record["complete"], record["accepted"], record["simulated"]) == (True, True, True)
    assert record["values"] == json.loads(json.dumps(calibrated[1].values))
    written = differences(new_rig, load_settings(ini))
    assert written.pop("calibration.source") == str(saved.resolve())
    assert written.pop("calibration.measured_at") == calibrated[1].measured_at
    assert written.pop("calibration.rig") == "the twin (uncalibrated, seed 31)"
    assert {**written, "calibration.polarity": 1} == calibrated[1].values
    assert ini.read_text().endswith("# Mine.\n")


@pytest.mark.parametrize(
    ("stdin", "writes"), [(io.StringIO("y\n"), False), (Terminal("n\n"), False), (Terminal("y\n"), True)]
)
def test_nothing_is_written_unless_the_operator_says_so(stdin, writes, saved, ini, capsys, monkeypatch):
    before = ini.read_text()
    monkeypatch.setattr("sys.stdin", stdin)
    outcome = invoke(capsys, "calibrate", "--from", saved, "--settings", ini)
    assert outcome.code == 0
    assert "Larmor frequency 607." in outcome.out
    assert (ini.read_text() != before) == writes
    assert ("--accept" in outcome.err) != writes


def test_a_poor_step_is_never_written_and_the_date_stays(saved, ini, new_rig, capsys):
    report = read_report(saved)
    steps = [step.replace(verdict="poor") if step.key == "coil" else step for step in report.steps]
    write_report(saved, report.replace(steps=steps))
    assert invoke(capsys, "calibrate", "--from", saved, "--settings", ini, "--accept").code == 1
    written = differences(new_rig, load_settings(ini))
    assert "calibration.rabi_hz_per_v" in written
    assert not [name for name in written if "coil" in name or "measured_at" in name]


REAL = "[awg]\nsimulated = no\n[daq]\nsimulated = no\n[camera]\nsimulated = no\n"
TWINS = [f"--set={device}.simulated=yes" for device in ("awg", "daq", "camera")]


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        ("[sensor]\nlarmor_hz = 500000\n", [], "sensor.larmor_hz = 603000"),
        (REAL, [], "measured on the twins"),
        (REAL, TWINS, "measured on the twins"),
    ],
)
def test_values_for_another_rig_are_refused(text, arguments, words, saved, ini, capsys):
    ini.write_text(text)
    outcome = invoke(capsys, "calibrate", "--from", saved, "--settings", ini, "--accept", *arguments)
    assert outcome.code == 2
    assert words in outcome.err
    assert ini.read_text() == text


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"limits.coil_v": 99}, "limits.coil_v is not"),
        ({"calibration.rabi_hz_per_v": -1}, "rabi_hz_per_v = -1"),
    ],
)
def test_a_damaged_report_changes_nothing(values, words, saved, ini, capsys):
    before, content = ini.read_text(), json.loads((saved / REPORT_NAME).read_text(encoding="utf-8"))
    content["steps"][-1]["values"] = values
    (saved / REPORT_NAME).write_text(json.dumps(content))
    outcome = invoke(capsys, "calibrate", "--from", saved, "--settings", ini, "--accept")
    assert outcome.code == 2
    assert REPORT_NAME in outcome.err
    assert words in outcome.err
    assert ini.read_text() == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--from", "nowhere"], "no such folder"),
        (["--resume", "."], "is not a calibration"),
        (["--out", "a", "--from", "b"], "only one"),
        (["--set", "daq.simulated=no"], "all real or all simulated"),
    ],
)
def test_mistakes_exit_2(arguments, words, capsys):
    outcome = invoke(capsys, "calibrate", *arguments)
    assert outcome.code == 2
    assert words in outcome.err


def test_the_age_is_put_in_words():
    now = datetime(2025, 3, 10, 12, tzinfo=UTC)
    dates = [
        "2025-03-10T11:15Z",
        "2025-03-10T09:00+02:00",
        "2025-03-01T12:00Z",
        "2026-01-01T00:00Z",
        "spring",
    ]
    assert [describe_age(settings_with(calibration__measured_at=date), now) for date in dates] == [
        "measured 45 min ago",
        "measured 5 h ago",
        "measured 9 days ago",
        "dated in the future",
        "of unknown age",
    ]
    assert describe_age(Settings()) == "never measured"
