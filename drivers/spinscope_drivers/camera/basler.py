"""A Basler camera, over pypylon."""

import importlib.util
import math
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from spinscope_drivers.camera.interface import Camera, Frame
from spinscope_drivers.config import CameraConfig
from spinscope_drivers.errors import DeviceError, DeviceSetupError, DeviceTimeoutError

_FORMATS = {"Mono12": 4095.0, "Mono16": 65535.0, "Mono10": 1023.0, "Mono8": 255.0}
"""Best first, with their full scales. Mono16 comes second because many cameras put only 12 bits in it."""
_LINEAR_AND_STEADY = {
    "ExposureMode": "Timed",
    "ExposureAuto": "Off",
    "GainAuto": "Off",
    "GammaEnable": "0",
    "Gamma": "1",
    "LUTEnable": "0",
    "AcquisitionFrameRateEnable": "0",
    "CenterX": "0",
    "CenterY": "0",
}
"""Set wherever the model has them."""
_NO_BLOCK_ID = 2**64 - 1
_ADDRESSES = "the serial number of a USB camera, or the IP address of a GigE camera"


class BaslerCamera(Camera):
    """It opens one transport layer and one named camera. pylon may list that layer's cameras to find it."""

    def __init__(self, config: CameraConfig) -> None:
        self._config = config
        self._pylon: Any = None
        self.device: Any = None
        """pylon's InstantCamera, while connected."""
        self._full_scale_counts: float | None = None
        self._ticks_per_s = 1e9

    @property
    def full_scale_counts(self) -> float | None:
        return self._full_scale_counts

    def connect(self) -> str:
        self.close()
        self._pylon = _import_pylon()
        try:
            self._open()
            with self._doing("setting it up"):
                self._set_up()
                info = self.device.GetDeviceInfo()
                identity = f"{info.GetVendorName()},{info.GetModelName()},{info.GetSerialNumber()}"
        except DeviceError:
            self.close()
            raise
        self.note(f"< {identity}")
        return identity

    def make_safe(self) -> None:
        with suppress(DeviceError), self._doing("stopping"):
            self.device.StopGrabbing()
            return
        self.connect()

    def close(self) -> None:
        device, self.device = self.device, None
        if device is not None:
            with suppress(Exception):
                device.DestroyDevice()

    def arm(self) -> None:
        with self._doing("arming"):
            self.device.StopGrabbing()
            self.device.StartGrabbing(self._pylon.GrabStrategy_OneByOne)

    def fetch(self, timeout_s: float) -> Frame | None:
        with self._doing("waiting for a frame", noted=False):
            timeout_ms = math.ceil(1e3 * max(timeout_s, 0))
            result = self.device.RetrieveResult(timeout_ms, self._pylon.TimeoutHandling_Return)
            if not result.IsValid():
                return None
            try:
                return self._frame(result)
            finally:
                result.Release()

    def _frame(self, result: Any) -> Frame:
        self.note(f"< frame {result.BlockID}")
        if not result.GrabSucceeded():
            raise DeviceError(
                f"Camera: a frame arrived incomplete ({result.GetErrorDescription()}). "
                "Check its cable, and for GigE the packet size in pylon Viewer."
            )
        number = None if result.BlockID == _NO_BLOCK_ID else int(result.BlockID)
        return Frame(result.GetArray(), number, result.TimeStamp / self._ticks_per_s or None)

    def _open(self) -> None:
        layer_name, key, value = locate(self._config.address)
        self.note(f"> open {layer_name} {value}")
        try:
            if (layer := self._pylon.TlFactory.GetInstance().CreateTl(layer_name)) is None:
                raise DeviceSetupError(f"Camera: pylon has no {layer_name} support. Install Basler's pylon.")
            info = layer.CreateDeviceInfo()
            info.SetPropertyValue(key, value)
            self.device = self._pylon.InstantCamera(layer.CreateDevice(info))
            self.device.Open()
        except self._pylon.GenericException as error:
            needs_rules = layer_name == "BaslerUsb" and sys.platform == "linux"
            rules = " On Linux, a USB camera also needs the udev rules that come with Basler's pylon."
            raise DeviceError(
                f"Camera: cannot open {self._config.address} ({_gist(error)}). "
                f"Close pylon Viewer, check the cable, and check that camera.address is {_ADDRESSES}."
                + (rules if needs_rules else "")
            ) from error

    def _set_up(self) -> None:
        config, device = self._config, self.device
        for name, value in _LINEAR_AND_STEADY.items():
            if getattr(device, name).IsWritable():
                getattr(device, name).FromString(value)
        if not (formats := [name for name in _FORMATS if name in device.PixelFormat.Symbolics]):
            raise DeviceSetupError("Camera: it has no monochrome pixel format. Use a monochrome camera.")
        device.PixelFormat.Value, self._full_scale_counts = formats[0], _FORMATS[formats[0]]
        if formats[0] == "Mono16" and device.PixelDynamicRangeMax.IsReadable():
            self._full_scale_counts = float(device.PixelDynamicRangeMax.Value)
        self._set_window(device.Height, device.OffsetY, "row", config.rows, config.first_row)
        self._set_window(device.Width, device.OffsetX, "column", config.columns, config.first_column)
        exposure = device.ExposureTime if device.ExposureTime.IsWritable() else device.ExposureTimeAbs
        _set_number(exposure, config.exposure_us, "exposure_us")
        self._set_trigger()
        gige_ticks = device.GevTimestampTickFrequency
        self._ticks_per_s = float(gige_ticks.Value) if gige_ticks.IsReadable() else 1e9

    def _set_window(self, size: Any, offset: Any, axis: str, length: int, first: int | None) -> None:
        offset.Value = offset.Min
        _set_number(size, length, f"{axis}s")
        _set_number(
            offset, offset.Max // 2 // offset.Inc * offset.Inc if first is None else first, f"first_{axis}"
        )

    def _set_trigger(self) -> None:
        device, line = self.device, self._config.trigger_input
        device.TriggerSelector.Value = "FrameStart"
        if line not in device.TriggerSource.Symbolics:
            lines = [name for name in device.TriggerSource.Symbolics if name.startswith("Line")]
            raise DeviceSetupError(
                f"Camera: it has no {line}. Set camera.trigger_input to {' or '.join(lines)}."
            )
        device.TriggerMode.Value = "On"
        device.TriggerSource.Value = line
        device.TriggerActivation.Value = "RisingEdge"
        # A delay left over from other work would open the shutter after the probe pulse.
        for delay in (device.TriggerDelay, device.TriggerDelayAbs):
            if delay.IsWritable():
                delay.Value = 0.0

    @contextmanager
    def _doing(self, doing: str, *, noted: bool = True) -> Iterator[None]:
        if self.device is None:
            raise DeviceError("Camera: not connected. Connect it first.")
        if noted:
            self.note(f"> {doing}")
        try:
            yield
        except self._pylon.GenericException as error:
            self.close()
            kind = DeviceTimeoutError if isinstance(error, self._pylon.TimeoutException) else DeviceError
            raise kind(f"Camera: while {doing}: {_gist(error)}. Check its cable and power.") from error


def locate(address: str) -> tuple[str, str, str]:
    """The transport layer, and the property and value that name the camera on it."""
    if re.fullmatch(r"\d{1,3}(\.\d{1,3}){3}", address):
        return "BaslerGigE", "IpAddress", address
    if re.fullmatch(r"0815-\d{4}", address):
        return "BaslerCamEmu", "SerialNumber", address
    if re.fullmatch(r"\d+", address):
        return "BaslerUsb", "SerialNumber", address
    raise DeviceSetupError(f"Camera: camera.address is {address!r}. Set it to {_ADDRESSES}.")


def _set_number(node: Any, value: float, setting: str) -> None:
    step = node.Inc if isinstance(value, int) else 0
    if not node.Min <= value <= node.Max or (step and (value - node.Min) % step):
        steps = f", in steps of {step}" if step > 1 else ""
        raise DeviceSetupError(
            f"Camera: it cannot take {value:g}. "
            f"Set camera.{setting} from {node.Min:g} to {node.Max:g}{steps}."
        )
    node.Value = value


def _import_pylon() -> Any:
    try:
        from pypylon import pylon
    except ImportError as error:
        # A bare pip may belong to another Python than this one, which launch.py keeps in its own .venv.
        python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
        has_pip = importlib.util.find_spec("pip") is not None
        install = f"{python} -m pip install" if has_pip else f"uv pip install --python {python}"
        raise DeviceSetupError(
            f"Camera: pypylon cannot be imported ({error}). Install it with: {install} pypylon==26.10"
        ) from error
    return pylon


def _gist(error: Exception) -> str:
    """Without pylon's file name and line number."""
    return str(error).partition(" : ")[0].strip().rstrip(".")
