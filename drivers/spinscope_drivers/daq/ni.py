"""An NI X Series card, over nidaqmx."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal

import nidaqmx
import numpy as np
from nidaqmx.constants import AcquisitionType, Edge, TaskMode
from nidaqmx.stream_readers import AnalogSingleChannelReader
from nidaqmx.stream_writers import AnalogSingleChannelWriter, DigitalSingleChannelWriter
from nidaqmx.system import Device, PhysicalChannel, System

from spinscope_drivers.config import LINE_ROLES, DaqConfig
from spinscope_drivers.daq.interface import Daq, DaqLimits, DaqProgram
from spinscope_drivers.daq.ni_errors import NOT_DONE, explain
from spinscope_drivers.daq.ni_tasks import Tasks
from spinscope_drivers.errors import DeviceError, DeviceSetupError
from spinscope_physics.arrays import Floats

_SPARE_TICKS = 2
"""Some cards need one more clock edge to end a task, so the coil's clock runs on this much longer."""
_CODES_A_RANGE = 2**15


class NiDaq(Daq):
    """Tasks are reused while shots keep their shape and nothing fails, but hold nothing between shots."""

    def __init__(self, config: DaqConfig, grpc_options: Any = None) -> None:
        self._config, self._grpc = config, grpc_options
        self._limits: DaqLimits | None = None
        self._static, self._clocked = Tasks(config, grpc_options), Tasks(config, grpc_options)
        self._shape: tuple[int, float, str | None, bool] | None = None
        self._samples = 0
        self._phase: Literal["idle", "loaded", "started"] = "idle"

    @property
    def limits(self) -> DaqLimits:
        if self._limits is None:
            raise DeviceError("DAQ: not connected. Connect it first.")
        return self._limits

    def connect(self) -> str:
        self._drop_tasks()
        name = self._config.device
        with self._doing("connecting"):
            names = System(self._grpc).devices.device_names
            if name.lower() not in (known.lower() for known in names):
                raise DeviceSetupError(
                    f"DAQ: there is no card named {name}. NI-DAQmx knows {', '.join(names) or 'none'}. "
                    "Check the card's cable, and set daq.device to its name in NI MAX."
                )
            device = Device(name, grpc_options=self._grpc)
            identity = f"National Instruments,{device.product_type},{device.serial_num:X},{name}"
            self.note(f"< {identity}")
            self._limits = self._read_limits(device)
            self._switch_off()
            self._check_wiring(device)
        return identity

    def make_safe(self) -> None:
        if self._limits is not None:
            with suppress(DeviceError):
                self._switch_off()
                return
        self.connect()

    def close(self) -> None:
        if self._limits is not None:
            with suppress(DeviceError):
                self._switch_off()
        self._limits = None

    def hold(self, coil_v: float, lines: int) -> None:
        self._check_levels(abs(coil_v), lines)
        if self._phase != "idle":
            self._drop_tasks()
        self._hold_coil(coil_v)
        self._hold_lines(lines)

    def load(self, program: DaqProgram) -> None:
        self._check_program(program)
        self._samples, timeout_s = program.coil_v.size, self._config.timeout_s
        coil_v = np.pad(program.coil_v.astype(np.float64), (0, _SPARE_TICKS), "edge")
        # NI-DAQmx is reported to refuse a buffer of zeros. So the coil gets one code in a spare sample,
        # and lines that stay low get no buffer, for there is none that it would be harmless to raise.
        if np.abs(coil_v).max() < (code_v := self.limits.max_output_v / _CODES_A_RANGE):
            coil_v[self._samples] = code_v
        port = np.ascontiguousarray(program.lines, dtype=np.uint32)
        with self._doing(f"loading {self._samples} samples at {program.rate_hz:g} Hz"):
            shape = (self._samples, program.rate_hz, program.start_terminal, bool(port.any()))
            if self._phase != "idle" or shape != self._shape:
                self._clocked.clear()
                self._set_up(*shape)
            self._shape, self._phase = shape, "loaded"
            coil = _unchecked(AnalogSingleChannelWriter(self._clocked.by_name["coil"].out_stream))
            coil.write_many_sample(coil_v, timeout_s)
            if (task := self._clocked.by_name.get("lines")) is not None:
                lines = _unchecked(DigitalSingleChannelWriter(task.out_stream))
                lines.write_many_sample_port_uint32(port, timeout_s)

    def start(self) -> None:
        self._require("loaded")
        if "lines" not in self._clocked.by_name:
            self._hold_lines(0)
        with self._doing("starting"):
            # The coil goes last, because the others follow its clock.
            for task in reversed(self._clocked.by_name.values()):
                task.start()
        self._phase = "started"

    def wait(self, timeout_s: float) -> bool:
        self._require("started")
        with self._doing("playing the shot", noted=False):
            try:
                self._clocked.by_name["coil"].wait_until_done(max(timeout_s, 0.0))
            except nidaqmx.DaqError as error:
                if error.error_code == NOT_DONE:
                    return False
                raise
        self.note("< done")
        return True

    def finish(self) -> Floats | None:
        self._require("started")
        tasks = self._clocked.by_name
        with self._doing("ending the shot"):
            if "lines" in tasks:  # An underflow of the lines shows only in their own task.
                tasks["lines"].wait_until_done(self._config.timeout_s)
            monitor_v = self._read_monitor(tasks["monitor"]) if "monitor" in tasks else None
            for task in tasks.values():
                task.stop()
            # Writing a buffer reserved these two, and stopping does not undo that.
            for name in tasks.keys() & {"coil", "lines"}:
                tasks[name].control(TaskMode.TASK_UNRESERVE)
        self._phase = "idle"
        return monitor_v

    def _set_up(self, samples: int, rate_hz: float, start_terminal: str | None, lines_move: bool) -> None:
        device, coil = self._config.device, self._clocked.coil(self.limits.max_output_v)
        _set_clock(coil, rate_hz, samples + _SPARE_TICKS, "")
        if not math.isclose(kept_hz := coil.timing.samp_clk_rate, rate_hz, rel_tol=1e-7):
            raise DeviceSetupError(
                f"DAQ: the card would play {rate_hz:.10g} Hz as {kept_hz:.10g} Hz. "
                "Set daq.sample_rate_hz to a rate that divides 100 MHz."
            )
        if start_terminal is not None:
            coil.triggers.start_trigger.cfg_dig_edge_start_trig(f"/{device}/{start_terminal}", Edge.RISING)
        clock = f"/{device}/ao/SampleClock"
        if lines_move:
            _set_clock(self._clocked.lines(), rate_hz, samples, clock)
        if self._config.monitor_channel:
            _set_clock(self._clocked.monitor(), rate_hz, samples + 1, clock)

    def _read_monitor(self, task: Any) -> Floats:
        read_v = np.empty(self._samples + 1)
        reader = _unchecked(AnalogSingleChannelReader(task.in_stream))
        reader.read_many_sample(read_v, read_v.size, self._config.timeout_s)
        # The edge that puts out a sample reads what the one before it left.
        return read_v[1:]

    def _require(self, phase: str) -> None:
        if self._phase != phase:
            raise DeviceError(f"DAQ: no program is {phase} now. The order is load, start, wait, finish.")

    def _read_limits(self, device: Any) -> DaqLimits:
        rates_hz = [device.ao_max_rate, device.do_max_rate]
        if self._config.monitor_channel:
            rates_hz.append(device.ai_max_single_chan_rate)
        port = PhysicalChannel(f"{self._config.device}/port0", grpc_options=self._grpc)
        return DaqLimits(min(rates_hz), max(device.ao_voltage_rngs), port.do_port_width)

    def _check_wiring(self, device: Any) -> None:
        config, width = self._config, self.limits.clocked_lines
        for role in LINE_ROLES:
            if config.bit(role) >> width:
                raise DeviceSetupError(
                    f"DAQ: daq.{role}_line is not on port0, which has lines 0 to {width - 1} on this card. "
                    "Only port0 can be clocked: move the cable there."
                )
        terminals = {terminal.lower() for terminal in device.terminals}
        for setting in ("mains_terminal", "external_terminal"):
            if f"/{config.device}/{getattr(config, setting)}".lower() not in terminals:
                raise DeviceSetupError(
                    f"DAQ: the card has no {getattr(config, setting)}. Set daq.{setting} to a PFI input."
                )
        if config.monitor_channel:
            self._static.monitor()
            self._drop_tasks()

    def _check_levels(self, peak_v: float, lines: int) -> None:
        limits = self.limits
        if not peak_v <= limits.max_output_v:
            raise DeviceSetupError(
                f"DAQ: the coil would get {peak_v:g} V, and the card gives {limits.max_output_v:g} V. "
                "Lower the signal, or check the coil's calibration."
            )
        if lines >> limits.clocked_lines:
            raise DeviceSetupError(f"DAQ: port0 has lines 0 to {limits.clocked_lines - 1}, and no others.")

    def _check_program(self, program: DaqProgram) -> None:
        size = program.coil_v.size
        if program.coil_v.shape != (size,) or program.lines.shape != (size,) or size < 2 or size % 2:
            raise DeviceSetupError("DAQ: the coil and the lines need the same, even number of samples.")
        if program.lines.dtype.kind not in "iu" or program.lines.min() < 0:
            raise DeviceSetupError("DAQ: the lines must be given as unsigned whole numbers.")
        self._check_levels(float(np.abs(program.coil_v).max()), int(program.lines.max()))
        if not 0 < program.rate_hz <= self.limits.max_rate_hz:
            raise DeviceSetupError(
                f"DAQ: the card plays at most {self.limits.max_rate_hz:g} Hz, not {program.rate_hz:g}. "
                "Change daq.sample_rate_hz."
            )

    def _switch_off(self) -> None:
        self._drop_tasks()
        try:
            self._hold_coil(0.0)
        finally:
            # The gradient must go off even if the coil cannot be reached.
            self._hold_lines(0)
            self._drop_tasks()

    def _hold_coil(self, coil_v: float) -> None:
        with self._doing(f"setting the coil to {coil_v:g} V"):
            writer = AnalogSingleChannelWriter(self._static.coil(self.limits.max_output_v).out_stream)
            writer.write_one_sample(coil_v, self._config.timeout_s)

    def _hold_lines(self, lines: int) -> None:
        with self._doing(f"setting port0 to {lines:#x}"):
            writer = DigitalSingleChannelWriter(self._static.lines().out_stream)
            writer.write_one_sample_port_uint32(lines, self._config.timeout_s)

    def _drop_tasks(self) -> None:
        self._shape, self._phase = None, "idle"
        self._clocked.clear()
        self._static.clear()

    @contextmanager
    def _doing(self, doing: str, *, noted: bool = True) -> Iterator[None]:
        if noted:
            self.note(f"> {doing}")
        try:
            yield
        except BaseException as error:
            self._drop_tasks()
            if isinstance(error, nidaqmx.errors.Error):
                self.note(f"< {error}")
                raise explain(error, doing) from error
            raise


def _set_clock(task: Any, rate_hz: float, samples: int, source: str) -> None:
    """Without a count, DAQmx repeats or cuts the buffer to 1,000 samples."""
    finite = AcquisitionType.FINITE
    task.timing.cfg_samp_clk_timing(rate_hz, source=source, sample_mode=finite, samps_per_chan=samples)


def _unchecked(stream: Any) -> Any:
    """Skip a round trip that asks for the number of channels: every task here has one."""
    stream.verify_array_shape = False
    return stream
