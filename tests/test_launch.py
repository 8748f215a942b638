"""launch.py's decisions. CI runs it for real."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import launch


@pytest.fixture
def pip_calls(tmp_path, monkeypatch):
    calls = []
    (tmp_path / ".venv").mkdir()
    (tmp_path / "pyproject.toml").write_text("one")
    monkeypatch.setattr(launch, "ROOT", tmp_path)
    monkeypatch.setattr(launch, "ENVIRONMENT", tmp_path / ".venv")

    def pip(command, **_):
        calls.append(command[-1])
        return subprocess.CompletedProcess(command, int((tmp_path / "offline").exists()))

    monkeypatch.setattr(launch.subprocess, "run", pip)
    return calls


def test_it_needs_only_the_standard_library():
    nodes = list(ast.walk(ast.parse(Path(launch.__file__).read_text())))
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    names |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert "venv" in names
    assert names <= sys.stdlib_module_names


def test_it_installs_again_only_when_something_is_missing(pip_calls, tmp_path, capsys):
    for extras in ("", "", "test", "test", ""):
        launch.install(extras)
    (tmp_path / "pyproject.toml").write_text("two")
    launch.install("")
    assert pip_calls == [".", ".[test]", "."]
    assert capsys.readouterr().out == ""


def test_a_failed_installation_is_tried_again(pip_calls, tmp_path):
    (tmp_path / "offline").touch()
    with pytest.raises(SystemExit):
        launch.install("")
    (tmp_path / "offline").unlink()
    launch.install("")
    assert pip_calls == [".", "."]
