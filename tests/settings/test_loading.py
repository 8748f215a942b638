import re
from pathlib import Path

import pytest

from spinscope.errors import InputError
from spinscope.settings.keys import differences, fields
from spinscope.settings.loading import SettingError, load_settings, usual_settings_path, with_values
from spinscope.settings.schema import Settings


def load(text, encoding="utf-8"):
    path = Path("lab.ini")
    path.write_bytes(text.encode(encoding))
    return differences(Settings(), load_settings(path))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_encoding_and_newline(encoding, newline):
    text = newline.join(["[run]", "note = 5 µs, café", "shots = 40", ""])
    assert load(text, encoding) == {"run.note": "5 µs, café", "run.shots": 40}


@pytest.mark.parametrize(
    "line",
    [
        "lambda_hz = 1.5",
        "lambda_hz=1,5",
        "  Lambda_Hz : 1.5  ",
        "lambda-hz = 15e-1",
        "lambda_hz = 1.5 ; tuned",
        "lambda_hz = 1.5\t# was 2",
        "lambda_hz = 1.5 ; 2.0",
        'lambda_hz = "1.5"  # quoted',
    ],
)
def test_spellings_of_one_value(line):
    assert load(f"[ Recovery ]  # heading\n{line}") == {"recovery.lambda_hz": 1.5}


@pytest.mark.parametrize(
    "text", ["1.5,3.25", "1.5, 3.25", "1.5 3.25", "1,5; 3,25", "1,5;3,25", "1,5 3,25", "[1.5, 3.25]"]
)
def test_spellings_of_a_list(text):
    assert load(f"[signal]\npulses_ms = {text}") == {"signal.pulses_ms": (1.5, 3.25)}


@pytest.mark.parametrize("text", ["1,5", "1,5,3,25", "1.5 ; 3.25"])
def test_an_ambiguous_list_is_refused(text):
    with pytest.raises(InputError, match=r"lab.ini, line 2: signal.pulses_ms.*could be"):
        load(f"[signal]\npulses_ms = {text}")


def test_on_the_command_line_a_comma_separates():
    assert load_settings(None, ["signal.pulses_ms=1,3"]).signal.pulses_ms == (1, 3)


def test_text_is_taken_as_it_stands():
    changed = load('[run]\nfolder = C:\\new\\table#2 ; data\nnote = "100% ${HOME} # kept"')
    assert changed == {"run.folder": "C:\\new\\table#2", "run.note": "100% ${HOME} # kept"}


def test_a_relative_path_starts_from_the_file(tmp_path):
    (tmp_path / "lab.ini").write_text("[signal]\nfile = waves\\spike.csv")
    assert Path(load_settings(tmp_path / "lab.ini").signal.file) == tmp_path / "waves" / "spike.csv"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[run]\nshotz = 3", "line 2: there is no setting run.shotz. Did you mean run.shots?"),
        ("[run]\nlambda_hz = 3", "Did you mean recovery.lambda_hz?"),
        ("\n[recovry]", "line 2: there is no section [recovry]. Did you mean recovery?"),
        ("[run]\nshots = many", "line 2: run.shots = many: 'many' is not a number"),
        ("[run]\nshots = 2.5", "must be a whole number"),
        ("[run]\nshots =", "needs a number"),
        ("[run]\n\nshots = 0", "line 3: run.shots = 0: must be greater than or equal to 1"),
        ("[run]\nshots = 3\nshots = 4", "line 3: run.shots is already set on line 2"),
        ("[grid]\npoints = 1e9", "must be less than or equal to 20000"),
        ("[sensor]\nlarmor_hz = nan", "is not a number"),
        ("[sensor]\nlarmor_hz = 603,000", "could be 603 or 603000"),
        ("[awg]\nsimulated = maybe", "must be yes or no"),
        ("[timing]\nstart = now", "must be one of mains, external"),
        (
            "[daq]\nprobe_line = 5\ndevice = Dev2",
            "line 2: [daq] probe_line and camera_line are the same line",
        ),
        ("shots = 3", "line 1: 'shots' comes before any [section]"),
        ("[run]\nshots", "line 2: expected [section] or key = value"),
    ],
)
def test_a_mistake_is_named_with_its_place(text, message):
    with pytest.raises(InputError, match=f"lab.ini.*{re.escape(message)}"):
        load(text)


def test_the_command_line_wins_over_the_file_beside_us_and_that_over_the_users():
    users = usual_settings_path()
    users.parent.mkdir(parents=True)
    users.write_text("[run]\nshots = 10")
    assert load_settings().run.shots == 10
    Path("settings.ini").write_text("[run]\nshots = 20")
    assert load_settings().run.shots == 20
    assert load_settings(None, ["run.shots=30"]).run.shots == 30


def test_a_long_seed_keeps_every_digit():
    assert load_settings(None, [f"run.seed={2**62 + 1}"]).run.seed == 2**62 + 1


def test_a_form_learns_which_field_is_wrong():
    with pytest.raises(SettingError) as raised:
        with_values(Settings(), {"run.shots": "5", "signal.random_min": "4"})
    assert raised.value.name == "signal.random_min"


def test_every_setting_is_described():
    assert [name for name, field in fields().items() if not field.description] == []


def test_a_tilde_is_the_home_folder():
    assert Path(load_settings(None, ["run.folder=~/runs"]).run.folder) == Path.home() / "runs"
