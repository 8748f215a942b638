import os

import pytest

from tests.support.labscript import LAB_PYTHON, StandInLab


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(LAB_PYTHON), prepend=os.pathsep)
    lab = StandInLab(tmp_path / "shots")
    yield lab
    lab.close()
