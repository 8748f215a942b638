import os
import shutil

import numpy as np
import pytest
import tifffile

from spinscope_drivers.camera import folder
from spinscope_drivers.camera.folder import FolderCamera
from spinscope_drivers.config import CameraConfig
from spinscope_drivers.errors import DeviceError, DeviceSetupError
from tests.support.image_files import folder_state, save_frame, save_labscript, shot_frames

FRAMES = shot_frames()


class FakeTime:
    now_s = 0.0

    def monotonic(self):
        return self.now_s

    def sleep(self, duration_s):
        self.now_s += max(duration_s, 1e-6)


@pytest.fixture
def camera(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "time", FakeTime())
    save_frame(tmp_path / "earlier.tif", shot_frames(9))
    camera = FolderCamera(CameraConfig(simulated=False, driver="folder", address=str(tmp_path), timeout_s=10))
    assert str(tmp_path) in camera.connect()
    camera.arm()
    return camera


def fetch_all(camera):
    return [frame.pixels for frame in iter(lambda: camera.fetch(0.5), None)]


def test_only_files_saved_after_arming_count_and_none_is_touched(camera, tmp_path):
    assert fetch_all(camera) == []
    for number, frame in zip((9, 10, 11), FRAMES, strict=True):
        save_frame(tmp_path / f"frame{number}.png", frame)
    (tmp_path / "frame9.xml").write_text("<exposure>200</exposure>")
    save_frame(tmp_path / "frame12.tif.part", FRAMES[0])
    before = folder_state(tmp_path)
    np.testing.assert_array_equal(fetch_all(camera), FRAMES)
    camera.close()
    assert folder_state(tmp_path) == before


@pytest.mark.parametrize("suffix", [".tif", ".npy"])
def test_a_file_is_taken_only_once_it_is_whole(camera, tmp_path, suffix):
    path = save_frame(tmp_path / f"shot{suffix}", FRAMES)
    whole = path.read_bytes()
    for size in (0, 3, len(whole) // 3, len(whole) - 200):
        path.write_bytes(whole[:size])
        assert fetch_all(camera) == []
    path.write_bytes(whole)
    np.testing.assert_array_equal(fetch_all(camera), FRAMES)


def test_a_file_that_is_filled_in_place_is_left_until_it_rests(camera, tmp_path):
    for filled in range(4):
        path = save_frame(tmp_path / "shot.npy", FRAMES * (np.arange(3) < filled)[:, None, None].astype("u2"))
        os.utime(path, (filled, filled))
        assert camera.fetch(0.15) is None
    np.testing.assert_array_equal(fetch_all(camera), FRAMES)


def test_pages_added_one_by_one_come_once_each(camera, tmp_path):
    for frame in FRAMES:
        tifffile.imwrite(tmp_path / "shot.tif", frame, append=True)
        np.testing.assert_array_equal(fetch_all(camera), [frame])


def test_a_later_file_waits_for_an_earlier_one(camera, tmp_path):
    (tmp_path / "f1.tif").touch()
    save_frame(tmp_path / "f2.tif", FRAMES[1])
    assert fetch_all(camera) == []
    save_frame(tmp_path / "f1.tif", FRAMES[0])
    np.testing.assert_array_equal(fetch_all(camera), FRAMES[:2])


@pytest.mark.parametrize("order", [(2, 1, 0), (0, 2, 1), (0, 1, 2), (1, 0, 2)])
def test_named_frames_come_in_the_order_of_exposure(camera, tmp_path, order):
    fetched = []
    for place in order:
        save_frame(tmp_path / f"{('Image', 'Probe', 'Background')[place]}_0145.tif", FRAMES[place])
        fetched += fetch_all(camera)
    np.testing.assert_array_equal(fetched, FRAMES)


def test_named_arrays_come_in_the_order_of_exposure(camera, tmp_path):
    save_labscript(tmp_path / "shot.h5", FRAMES)
    np.testing.assert_array_equal(fetch_all(camera), FRAMES)


def test_one_name_may_be_overwritten_by_every_shot(camera, tmp_path):
    for seed in range(3):
        camera.arm()
        os.utime(save_frame(tmp_path / "latest.tif", shot_frames(seed, dtype=np.uint8)), (seed, seed))
        np.testing.assert_array_equal(fetch_all(camera), shot_frames(seed))
    assert camera.full_scale_counts == 255


def test_a_late_file_of_the_shot_before_is_not_taken_for_this_one(camera, tmp_path):
    late = save_frame(tmp_path / "shot1.tif", shot_frames(1))
    whole = late.read_bytes()
    late.write_bytes(whole[:500])
    camera.arm()
    late.write_bytes(whole)
    save_frame(tmp_path / "shot2.tif", FRAMES)
    np.testing.assert_array_equal(fetch_all(camera), FRAMES)


def test_a_file_that_stays_damaged_fails_that_shot_alone(camera, tmp_path):
    (tmp_path / "shot1.tif").write_bytes(b"II*\0damaged")
    with pytest.raises(DeviceError, match=r"shot1\.tif is unusable"):
        camera.fetch(10)
    camera.arm()
    save_frame(tmp_path / "shot2.tif", FRAMES)
    np.testing.assert_array_equal(fetch_all(camera), FRAMES)


def test_the_safe_state_gives_no_frames(camera, tmp_path):
    save_frame(tmp_path / "shot.tif", FRAMES)
    assert camera.fetch(1) is not None
    camera.make_safe()
    assert camera.fetch(1) is None


def test_a_missing_folder_is_a_device_error(camera, tmp_path):
    shutil.rmtree(tmp_path)
    with pytest.raises(DeviceError, match="cannot be read"):
        camera.fetch(1)
    for address in ("", str(tmp_path)):
        with pytest.raises(DeviceSetupError, match=r"camera\.address"):
            FolderCamera(CameraConfig(address=address)).connect()


def test_a_format_that_is_not_read_is_named_unless_frames_come_beside_it(camera, tmp_path):
    (tmp_path / "shot1.dcimg").write_bytes(b"DCIMG" + bytes(500))
    with pytest.raises(DeviceError, match=r"shot1\.dcimg.*Hamamatsu"):
        camera.fetch(10)
    camera.arm()
    (tmp_path / "preview2.jpg").write_bytes(b"\xff\xd8\xff" + bytes(500))
    assert camera.fetch(5) is None
    save_frame(tmp_path / "shot2.tif", FRAMES)
    np.testing.assert_array_equal(fetch_all(camera), FRAMES)
    assert camera.fetch(10) is None
