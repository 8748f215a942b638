"""The Basler driver against pylon's emulator, whose software trigger stands in for the edge."""

import sys
from contextlib import closing, contextmanager

import numpy as np
import pytest
from PIL import Image

from spinscope_drivers.camera.basler import BaslerCamera, locate
from spinscope_drivers.config import CameraConfig
from spinscope_drivers.errors import DeviceError, DeviceSetupError


@pytest.fixture
def pylon(monkeypatch):
    monkeypatch.setenv("PYLON_CAMEMU", "2")
    return pytest.importorskip("pypylon.pylon", reason="pypylon is an optional extra")


@contextmanager
def emulated(**settings):
    with closing(BaslerCamera(CameraConfig(**{"address": "0815-0001", **settings}))) as camera:
        camera.connect()
        yield camera


def trigger(camera, pylon):
    camera.device.WaitForFrameTriggerReady(5000, pylon.TimeoutHandling_ThrowException)
    camera.device.ExecuteSoftwareTrigger()


def test_frames_come_back_bit_for_bit_and_in_order(pylon, tmp_path):
    images = np.random.default_rng(0).integers(4096, size=(3, 48, 64), dtype=np.uint16)
    for number, image in enumerate(images):
        Image.fromarray(image << 4).save(tmp_path / f"{number}.png")
    with emulated(rows=48, columns=64, first_row=0, first_column=0) as camera:
        camera.device.TestImageSelector.Value = "Off"
        camera.device.ImageFileMode.Value = "On"
        camera.device.ImageFilename.Value = str(tmp_path)
        camera.arm()
        assert camera.fetch(0.02) is None
        frames = []
        for _ in images:
            trigger(camera, pylon)
            frames.append(camera.fetch(5))
        assert camera.fetch(0) is None
        assert camera.full_scale_counts == 4095
    np.testing.assert_array_equal([frame.pixels for frame in frames], images)
    assert np.diff([frame.number for frame in frames]).tolist() == [1, 1]
    assert frames[0].time_s is None, "the emulator has no clock"


def test_the_named_camera_waits_for_a_rising_edge_in_a_centred_window(pylon):
    with emulated(trigger_input="Line2", exposure_us=350) as camera:
        assert camera.connect().endswith("0815-0001")
        device = camera.device
        nodes = (device.TriggerMode, device.TriggerSource, device.TriggerActivation, device.ExposureTime)
        assert [node.Value for node in nodes] == ["On", "Line2", "RisingEdge", 350]
        assert device.OffsetX.Value == (device.WidthMax.Value - 256) // 2


def test_arming_discards_an_earlier_frame(pylon):
    with emulated() as camera:
        camera.arm()
        trigger(camera, pylon)
        assert camera.device.GetGrabResultWaitObject().Wait(5000)
        camera.arm()
        assert camera.fetch(0.05) is None


def test_a_failed_frame_raises_and_the_next_is_good(pylon):
    with emulated() as camera:
        camera.arm()
        camera.device.ForceFailedBufferCount.Value = 1
        camera.device.ForceFailedBuffer.Execute()
        trigger(camera, pylon)
        with pytest.raises(DeviceError, match="incomplete"):
            camera.fetch(5)
        trigger(camera, pylon)
        assert camera.fetch(5).pixels.shape == (192, 256)


def test_the_safe_state_stops_grabbing_and_a_lost_camera_comes_back(pylon):
    with emulated() as camera:
        camera.arm()
        camera.make_safe()
        assert not camera.device.IsGrabbing()
        camera.device.DestroyDevice()
        with pytest.raises(DeviceError, match="while arming"):
            camera.arm()
        camera.make_safe()
        camera.arm()
        assert camera.device.IsGrabbing()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"address": "0815-0007"}, r"cannot open 0815-0007.*camera\.address"),
        ({"rows": 8192}, r"camera\.rows from 1 to 4096"),
        ({"first_column": 4000}, r"camera\.first_column from 0 to 3840"),
        ({"trigger_input": "Line9"}, r"camera\.trigger_input to Line1 or Line2"),
    ],
)
def test_a_wrong_setting_is_named(pylon, settings, words):
    with pytest.raises(DeviceError, match=words), emulated(**settings):
        pass


def test_an_address_picks_one_transport_layer_and_none_means_search():
    assert locate("127.0.0.1") == ("BaslerGigE", "IpAddress", "127.0.0.1")
    assert locate("21234567") == ("BaslerUsb", "SerialNumber", "21234567")
    for address in ("", "any"):
        with pytest.raises(DeviceSetupError, match="serial number"):
            locate(address)


def test_a_missing_pypylon_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pypylon", None)
    with pytest.raises(DeviceSetupError, match=r"pip install .*pypylon==") as raised, emulated():
        pass
    assert sys.executable in str(raised.value)


def test_a_trigger_delay_left_in_the_camera_is_cleared(pylon):
    with emulated() as camera:
        camera.device.TriggerDelay.Value = 500.0
        camera._set_up()
        assert camera.device.TriggerDelay.Value == 0
