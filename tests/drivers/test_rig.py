import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest

from spinscope_drivers.apparatus.lab import Outputs
from spinscope_drivers.assembly import assemble
from spinscope_drivers.clock import Clock
from spinscope_drivers.config import AwgConfig, CameraConfig, DaqConfig
from spinscope_drivers.errors import DeviceSetupError
from spinscope_drivers.registry import driver_names
from spinscope_drivers.twin_config import FaultConfig, TwinConfig
from tests.support.bench import bench, take_shot

PLUGIN = """
from spinscope_drivers.camera.interface import Camera

class Unfinished(Camera):
    def __init__(self, config): self.config = config
    def connect(self): return "Acme at " + self.config.address
    def make_safe(self): pass
    def close(self): pass
    def arm(self): pass
    full_scale_counts = None

class Acme(Unfinished):
    def fetch(self, timeout_s): return None
"""
ENTRY_POINTS = """
[spinscope.camera]
acme = acme_camera:Acme
unfinished = acme_camera:Unfinished
broken = acme_camera:Missing
[spinscope.awg]
acme = acme_camera:Acme
"""


def twin_threads():
    # The thread that times this test out is named after it.
    return [each for each in threading.enumerate() if "twin" in each.name and "pytest" not in each.name]


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    (tmp_path / "acme_camera.py").write_text(PLUGIN)
    (metadata := tmp_path / "acme_camera-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: acme-camera\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("acme_camera", None)


def test_another_package_adds_a_driver_that_works_beside_twins(plugin):
    assert {"acme", "basler", "folder"} <= set(driver_names("camera"))
    with bench(camera={"simulated": False, "driver": "acme", "address": "7"}) as rig:
        assert rig.camera.connect() == "Acme at 7"
        assert take_shot(rig) == []


def test_a_simulated_instrument_imports_nothing_of_another_package(plugin):
    with bench(awg={"driver": "acme"}, camera={"driver": "acme"}) as rig:
        assert len(take_shot(rig)) == 3
    assert "acme_camera" not in sys.modules


@pytest.mark.parametrize(
    ("kind", "driver", "words"),
    [
        ("camera", "unfinished", "does not define fetch"),
        ("camera", "broken", "could not be loaded"),
        ("camera", "acme_camera:Acme", "no driver .* Choose from acme, basler"),
        ("awg", "acme", "must be a subclass of Awg"),
    ],
)
def test_a_bad_driver_is_explained_and_leaves_no_twin_running(plugin, kind, driver, words):
    with (
        pytest.raises(DeviceSetupError, match=words),
        bench(**{kind: {"simulated": False, "driver": driver}}),
    ):
        pass
    assert not twin_threads()


def test_a_real_rig_has_no_lab_and_building_it_connects_nothing():
    lines = []
    configs = (kind(simulated=False) for kind in (AwgConfig, DaqConfig, CameraConfig))
    with assemble(
        *configs, TwinConfig(), FaultConfig(), larmor_hz=1e5, mains_hz=50, transcript=lines.append
    ) as rig:
        assert rig.lab is None
        assert type(rig.clock) is Clock
    assert lines == []


def test_the_twins_listen_on_loopback_only_and_leave_nothing_behind():
    def listening():
        return {c.laddr for c in psutil.Process().net_connections() if c.status == psutil.CONN_LISTEN}

    before = listening()
    with bench() as rig:
        assert [address.ip.removeprefix("::ffff:") for address in listening() - before] == ["127.0.0.1"] * 2
        rig.awg.play_tone(603e3, 1)
        rig.daq.hold(2.5, 8)
        assert rig.lab.outputs() == Outputs(True, 2.5, 8)
    rig.close()
    assert rig.lab.outputs() == Outputs(False, 0, 0)
    assert listening() <= before
    assert not twin_threads()


def test_the_safe_state_can_still_be_reached_while_python_exits():
    script = """
import atexit
from tests.support.bench import bench
context = bench()
rig = context.__enter__()
rig.daq.hold(2.5, 8)
rig.awg.play_tone(603e3, 1)
atexit.register(lambda: (rig.daq.make_safe(), rig.awg.make_safe(), print(rig.lab.outputs()), rig.close()))
"""
    root = Path(__file__).parents[2]
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=root, capture_output=True, text=True, timeout=120
    )
    assert (done.stdout.strip(), done.stderr) == (str(Outputs(False, 0.0, 0)), "")


def test_the_transcript_has_every_instruments_commands_and_replies():
    lines = []
    with bench(transcript=lines.append) as rig:
        take_shot(rig)
    assert lines[:2] == ["awg > *IDN?", "awg < Agilent Technologies,33522B,SIMULATED,1.0"]
    assert {"daq > starting", "daq < done", "camera < frame 3"} <= set(lines)


@pytest.mark.parametrize("tail", [";OUTP1 ON", "\nOUTP1 ON", "\n", " x"])
@pytest.mark.parametrize(
    ("config", "name", "value"),
    [
        (AwgConfig, "address", "TCPIP0::127.0.0.1::5025::SOCKET"),
        (AwgConfig, "load", "50"),
        (DaqConfig, "device", "Dev1"),
        (DaqConfig, "coil_channel", "ao0"),
        (DaqConfig, "monitor_channel", "ai0"),
        (DaqConfig, "mains_terminal", "PFI0"),
        (DaqConfig, "external_terminal", "PFI1"),
    ],
)
def test_a_setting_cannot_carry_a_second_command(config, name, value, tail):
    assert getattr(config(**{name: value}), name) == value
    with pytest.raises(ValueError, match=name):
        config(**{name: value + tail})


@pytest.mark.parametrize("channel", ["ao0:3", "ao0,Dev2/ao1", ""])
def test_a_channel_is_exactly_one_channel(channel):
    with pytest.raises(ValueError, match="one name"):
        DaqConfig(coil_channel=channel)
