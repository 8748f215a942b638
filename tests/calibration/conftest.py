import shutil

import pytest

from spinscope.acquisition.bench import Bench
from spinscope.calibration.calibrating import calibrate
from tests.support.runs import PATIENT
from tests.support.settings import settings_with


@pytest.fixture(scope="session")
def new_rig():
    """Its clouds are in reverse order, its coil is reversed, and its RF is 17% weak."""
    return settings_with(twin__preset="uncalibrated", twin__seed=31, run__seed=1, **PATIENT)


@pytest.fixture(scope="session")
def calibrated(tmp_path_factory, new_rig):
    """The folder and the report of one whole calibration, through the drivers and the images."""
    folder = tmp_path_factory.mktemp("runs") / "calibration"
    with Bench(new_rig) as bench:
        return folder, calibrate(bench, new_rig, folder)


@pytest.fixture
def saved(calibrated, tmp_path):
    """A copy of that calibration, to change at will."""
    return shutil.copytree(calibrated[0], tmp_path / "saved")
