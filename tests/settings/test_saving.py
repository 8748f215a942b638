from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spinscope.errors import InputError
from spinscope.settings.loading import apply_changes, load_settings, text_changes
from spinscope.settings.saving import render_settings, update_settings_file
from spinscope.settings.schema import Settings
from tests.support.settings import settings_with

SHIPPED = Path(__file__).parents[2] / "settings.ini"


def test_the_shipped_file_is_the_defaults():
    assert load_settings(SHIPPED) == Settings()
    assert SHIPPED.read_text() == render_settings(Settings()), "run: spinscope init --force"


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    note=st.text(" #;'\"=[]\\%aµ", max_size=8),
    pulses_ms=st.lists(st.floats(0, 1e3), max_size=3),
    lambda_hz=st.floats(0, 1e6),
)
def test_what_is_written_reads_back(note, pulses_ms, lambda_hz):
    written = settings_with(run__note=note, signal__pulses_ms=pulses_ms, recovery__lambda_hz=lambda_hz)
    assert apply_changes(Settings(), text_changes(render_settings(written), SHIPPED)) == written


def test_an_update_keeps_comments_and_layout():
    path = Path("lab.ini")
    path.write_text("; bench 2\n[Run]\n  Shots : 40   ; enough\nseed = # none yet\n\n# the end\n")
    update_settings_file(
        path, {"run.shots": 50, "run.seed": 7, "run.repeats": "2", "recovery.lambda_hz": 2.5}
    )
    text = path.read_text()
    assert text.startswith("; bench 2\n[Run]\n  Shots : 50   ; enough\nseed = 7 # none yet\n")
    assert "# the end" in text
    assert load_settings(path) == settings_with(
        run__shots=50, run__seed=7, run__repeats=2, recovery__lambda_hz=2.5
    )


def test_a_bad_update_leaves_the_file_alone():
    path = Path("lab.ini")
    path.write_text("[run]\nshots = 40\n")
    with pytest.raises(InputError, match=r"run\.repeats"):
        update_settings_file(path, {"run.shots": 50, "run.repeats": 0})
    assert path.read_text() == "[run]\nshots = 40\n"


def test_updating_a_missing_file_makes_a_commented_one():
    path = Path("new") / "settings.ini"
    update_settings_file(path, {"run.shots": 50})
    assert path.read_text() == render_settings(settings_with(run__shots=50))
