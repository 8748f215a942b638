"""An NI X Series card, over nidaqmx."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import nidaqmx
import numpy as np
from nidaqmx.constants import AcquisitionType, Edge, LineGrouping
from nidaqmx.stream_readers import AnalogSingleChannelReader
from nidaqmx.stream_writers import AnalogSingleChannelWriter, DigitalSingleChannelWriter
from nidaqmx.system import Device, PhysicalChannel, System

from spinscope_drivers.arrays import Floats
from spinscope_drivers.config import LINE_ROLES, DaqConfig
from spinscope_drivers.daq.interface import Daq, DaqLimits, DaqProgram
from spinscope_drivers.daq.ni_errors import NOT_DONE, explain
from spinscope_drivers.errors import DeviceError, DeviceSetupError

_SPARE_TICKS = 2
"""The coil's clock runs on this much longer, as some cards need one more edge to end a task that follows it."""
_MONITOR_RANGE_V = 10.0


class NiDaq(Daq):
    """Tasks live for one program, so that nothing of one shot's set-up can reach the next."""

    def __init__(self, config: DaqConfig, grpc_options: Any = None) -> None:
        self._config, self._grpc = config, grpc_options
        self._limits: DaqLimits | None = None
        self._tasks: dict[str, Any] = {}
        self._samples = 0
        self._started = False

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
            self.hold(0.0, 0)
            self._check_wiring(device)
        return identity

    def make_safe(self) -> None:
        if self._limits is not None:
            with suppress(DeviceError):
                self.hold(0.0, 0)
                return
        self.connect()

    def close(self) -> None:
        if self._limits is not None:
            with suppress(DeviceError):
                self.hold(0.0, 0)
        self._drop_tasks()
        self._limits = None

    def hold(self, coil_v: float, lines: int) -> None:
        self._check_levels(abs(coil_v), lines)
        self._drop_tasks()
        try:
            with self._doing(f"setting the coil to {coil_v:g} V"):
                AnalogSingleChannelWriter(self._coil_task().out_stream).write_one_sample(
                    coil_v, self._config.timeout_s
                )
        except DeviceError:
            if lines:
                raise
            # The gradient must still go off when the coil cannot be reached.
            with suppress(DeviceError):
                self._hold_lines(0)
            raise
        self._hold_lines(lines)

    def load(self, program: DaqProgram) -> None:
        self._check_program(program)
        self._drop_tasks()
        self._samples = samples = program.coil_v.size
        timeout_s, device = self._config.timeout_s, self._config.device
        with self._doing(f"loading {samples} samples at {program.rate_hz:g} Hz"):
            coil = self._clocked(self._coil_task(), program.rate_hz, samples + _SPARE_TICKS, "")
            if not math.isclose(kept_hz := coil.timing.samp_clk_rate, program.rate_hz, rel_tol=1e-7):
                raise DeviceSetupError(
                    f"DAQ: the card would play {program.rate_hz:.10g} Hz as {kept_hz:.10g} Hz. "
                    "Set daq.sample_rate_hz to a rate that divides 100 MHz."
                )
            if program.start_terminal is not None:
                terminal = f"/{device}/{program.start_terminal}"
                coil.triggers.start_trigger.cfg_dig_edge_start_trig(terminal, Edge.RISING)
            clock = f"/{device}/ao/SampleClock"
            lines = self._clocked(self._lines_task(), program.rate_hz, samples, clock)
            if self._config.monitor_channel:
                self._clocked(self._monitor_task(), program.rate_hz, samples + 1, clock)
            coil_v = np.pad(program.coil_v.astype(np.float64), (0, _SPARE_TICKS), "edge")
            port = np.ascontiguousarray(program.lines, dtype=np.uint32)
            _unchecked(AnalogSingleChannelWriter(coil.out_stream)).write_many_sample(coil_v, timeout_s)
            _unchecked(DigitalSingleChannelWriter(lines.out_stream)).write_many_sample_port_uint32(
                port, timeout_s
            )

    def start(self) -> None:
        if not self._tasks or self._started:
            raise DeviceError("DAQ: there is no program to start. Load one first.")
        with self._doing("starting"):
            # The coil goes last, because the others follow its clock.
            for name in ("monitor", "lines", "coil"):
                if name in self._tasks:
                    self._tasks[name].start()
        self._started = True

    def wait(self, timeout_s: float) -> bool:
        self._require_started()
        with self._doing("playing the shot", noted=False):
            try:
                self._tasks["coil"].wait_until_done(max(timeout_s, 0.0))
            except nidaqmx.DaqError as error:
                if error.error_code == NOT_DONE:
                    return False
                raise
        self.note("< done")
        return True

    def finish(self) -> Floats | None:
        self._require_started()
        monitor_v = None
        with self._doing("ending the shot"):
            # An underflow of the lines shows only in their own task.
            self._tasks["lines"].wait_until_done(self._config.timeout_s)
            if monitor := self._tasks.get("monitor"):
                read_v = np.empty(self._samples + 1)
                reader = _unchecked(AnalogSingleChannelReader(monitor.in_stream))
                reader.read_many_sample(read_v, read_v.size, self._config.timeout_s)
                # The edge that puts out a sample reads what the one before it left.
                monitor_v = read_v[1:]
        self._drop_tasks()
        return monitor_v

    def _require_started(self) -> None:
        if not self._started:
            raise DeviceError("DAQ: no program is playing. Load and start one first.")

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
                    f"DAQ: the card has no terminal {getattr(config, setting)}. Set daq.{setting} to a PFI input."
                )
        if config.monitor_channel:
            self._monitor_task()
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

    def _hold_lines(self, lines: int) -> None:
        with self._doing(f"setting port0 to {lines:#x}"):
            writer = DigitalSingleChannelWriter(self._lines_task().out_stream)
            writer.write_one_sample_port_uint32(lines, self._config.timeout_s)
        self._drop_tasks()

    def _new_task(self, name: str) -> Any:
        self._tasks[name] = nidaqmx.Task(grpc_options=self._grpc)
        return self._tasks[name]

    def _coil_task(self) -> Any:
        task, range_v = self._new_task("coil"), self.limits.max_output_v
        channel = f"{self._config.device}/{self._config.coil_channel}"
        task.ao_channels.add_ao_voltage_chan(channel, min_val=-range_v, max_val=range_v)
        return task

    def _lines_task(self) -> Any:
        task = self._new_task("lines")
        task.do_channels.add_do_chan(
            f"{self._config.device}/port0", line_grouping=LineGrouping.CHAN_FOR_ALL_LINES
        )
        return task

    def _monitor_task(self) -> Any:
        task, channel = self._new_task("monitor"), f"{self._config.device}/{self._config.monitor_channel}"
        task.ai_channels.add_ai_voltage_chan(channel, min_val=-_MONITOR_RANGE_V, max_val=_MONITOR_RANGE_V)
        return task

    def _clocked(self, task: Any, rate_hz: float, samples: int, clock: str) -> Any:
        # Without a count, DAQmx repeats or cuts the buffer to 1,000 samples.
        task.timing.cfg_samp_clk_timing(
            rate_hz, source=clock, sample_mode=AcquisitionType.FINITE, samps_per_chan=samples
        )
        return task

    def _drop_tasks(self) -> None:
        """Clearing a task aborts it. The coil's was made first and goes first, which stops the clock."""
        tasks, self._tasks, self._started = self._tasks, {}, False
        for task in tasks.values():
            with suppress(nidaqmx.errors.Error, nidaqmx.DaqWarning):
                task.close()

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


def _unchecked(stream: Any) -> Any:
    """Skip a round trip that asks for the number of channels: every task here has one."""
    stream.verify_array_shape = False
    return stream
