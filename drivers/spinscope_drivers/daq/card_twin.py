"""The twin of an X Series card: its tasks, what they may do, and what they play."""

import math
import re
import threading
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinscope_drivers.apparatus.lab import SimulatedLab
from spinscope_physics.arrays import Floats

RANGE_V = 10.0
MAX_RATES_HZ = {"ao": 100e6 / 35, "do": 10e6, "ai": 2e6}
_TIMEBASE_HZ = 100e6
_LSB_V = 2 * RANGE_V / 2**16
_CHANNELS = {"ao": r"ao[0-3]", "do": r"port[0-2]", "ai": r"ai([12]?\d|3[01])"}


class CardError(Exception):
    """Its arguments are NI's error code and a description."""


@dataclass
class Task:
    kind: str = ""
    channel: str = ""
    range_v: tuple[float, float] = (-RANGE_V, RANGE_V)
    rate_hz: float = 0.0
    """Zero for a task without a clock."""
    follows_ao: bool = False
    samples: int = 0
    trigger: str | None = None
    data: NDArray[Any] = field(default_factory=lambda: np.empty(0))
    reserved: bool = False
    running: bool = False
    done: bool = False
    error: tuple[int, str] | None = None
    edge_at: float = math.inf
    """When the start edge comes, by `time.monotonic`."""


class CardTwin:
    """A PCIe-6363, or with 8 clocked lines a 6361. Callers hold `changed`. Playing takes no real time."""

    def __init__(self, lab: SimulatedLab, clocked_lines: int = 32) -> None:
        self.lab, self.name, self.clocked_lines = lab, lab.wiring.device, clocked_lines
        self.terminals = [f"/{self.name}/PFI{number}" for number in range(16)]
        self.tasks: dict[str, Task] = {}
        self.changed = threading.Condition()
        self._made = 0

    def create_task(self) -> str:
        self._made += 1
        name = f"_unnamedTask<{self._made:X}>"
        self.tasks[name] = Task()
        return name

    def task(self, name: str) -> Task:
        if name not in self.tasks:
            raise CardError(-200088, "Task specified is invalid or does not exist")
        return self.tasks[name]

    def clear_task(self, name: str) -> None:
        self.task(name).running = False
        del self.tasks[name]

    def local_name(self, path: str) -> str:
        """What follows this card's name."""
        device, _, rest = path.lstrip("/").partition("/")
        if device.lower() != self.name.lower():
            raise CardError(-200220, f"Device identifier {device} is invalid")
        return rest.lower()

    def add_channel(self, task: Task, kind: str, path: str, range_v: tuple[float, float] = (-1, 1)) -> None:
        channel = self.local_name(path)
        if not re.fullmatch(_CHANNELS[kind], channel):
            raise CardError(-200170, f"Physical channel {path} does not exist on this device")
        if task.kind:
            raise CardError(-200559, "This twin takes one channel in a task")
        if not -RANGE_V <= range_v[0] < range_v[1] <= RANGE_V:
            raise CardError(-200077, "Requested range is not supported")
        task.kind, task.channel, task.range_v = kind, channel, range_v

    def set_clock(self, task: Task, rate_hz: float, source: str, samples: int) -> None:
        self._require_idle(task)
        if not 0 < rate_hz <= MAX_RATES_HZ[task.kind] or samples < 2:
            raise CardError(-200077, "Requested sample rate or count is not supported")
        if task.kind == "do" and task.channel != "port0":
            raise CardError(-200077, f"{task.channel} does not support a sample clock")
        task.follows_ao = source.lower() == f"/{self.name}/ao/SampleClock".lower()
        if source and not task.follows_ao:
            raise CardError(-89120, f"Source terminal {source} could not be found on the device")
        task.rate_hz, task.samples = _TIMEBASE_HZ / round(_TIMEBASE_HZ / rate_hz), samples

    def set_trigger(self, task: Task, source: str) -> None:
        self._require_idle(task)
        if source.lower() not in (terminal.lower() for terminal in self.terminals):
            raise CardError(-89120, f"Source terminal {source} could not be found on the device")
        task.trigger = self.local_name(source)

    def write(self, task: Task, kind: str, data: NDArray[Any]) -> None:
        self._require_idle(task)
        if task.kind != kind or not data.size:
            raise CardError(-200526, "Write does not match the channels in the task")
        if kind == "ao":
            if not (data.min() >= task.range_v[0] and data.max() <= task.range_v[1]):
                raise CardError(-200561, "Attempted writing analog data that is too large or too small")
            data = _quantised(data)
        elif int(data.max()) >> self.clocked_lines:
            raise CardError(-200562, "Attempted writing digital data that is not supported")
        if task.rate_hz and not data.any():
            # Labs have met an error here, which NI has not confirmed. The code is our stand-in.
            raise CardError(-200462, "The output buffer holds only zeros")
        self._reserve(task)
        if task.rate_hz:
            task.data = data
            return
        task.reserved = False
        if kind == "ao" and self._drives_coil(task):
            self.lab.set_coil(float(data[-1]))
        elif task.channel == "port0":
            self.lab.set_lines(int(data[-1]))

    def start(self, task: Task) -> None:
        self._require_idle(task)
        if task.rate_hz and task.kind != "ai" and not task.data.size:
            raise CardError(-200462, "Generation cannot be started, because the output buffer is empty")
        self._reserve(task)
        task.running, task.done = True, not task.rate_hz
        if task.rate_hz and task.kind == "ao":
            task.edge_at = time.monotonic() + self.lab.wait_for_edge_s(task.trigger)
            self._play_if_due()

    def stop(self, task: Task) -> None:
        """An output keeps what writing its buffer reserved."""
        task.running = False
        if task.kind == "ai":
            task.reserved, task.data = False, np.empty(0)

    def unreserve(self, task: Task) -> None:
        self._require_idle(task)
        task.reserved, task.data = False, np.empty(0)

    def wait(self, task: Task, timeout_s: float) -> bool:
        """Whether the task is done."""
        deadline = time.monotonic() + (timeout_s if timeout_s >= 0 else math.inf)
        while True:
            self._play_if_due()
            if task.error:
                raise CardError(*task.error)
            if task.done or not task.running:
                return True
            if (left_s := deadline - time.monotonic()) <= 0:
                return False
            self.changed.wait(min(left_s, 0.005))

    def read(self, task: Task, count: int, timeout_s: float) -> Floats:
        if task.kind != "ai" or not self.wait(task, timeout_s) or task.data.size < count:
            raise CardError(-200284, "Some or all of the samples requested have not yet been acquired")
        return task.data[:count]

    def vanish(self) -> None:
        """Every task dies, and the outputs stay as they are."""
        for task in self.tasks.values():
            task.error = (-88709, "The operation was aborted because a device was removed from the system")
            task.running = task.reserved = False

    def _require_idle(self, task: Task) -> None:
        if task.error:
            raise CardError(*task.error)
        if not task.kind:
            raise CardError(-200478, "There are no channels in the task")
        if task.running:
            raise CardError(-200479, "Specified operation cannot be performed while the task is running")

    def _reserve(self, task: Task) -> None:
        """Each kind of channel has one timing engine, and each channel one owner."""
        rivals = [other for other in self.tasks.values() if other is not task and other.reserved]
        for rival in rivals:
            if rival.kind == task.kind and (
                rival.channel == task.channel or (rival.rate_hz and task.rate_hz)
            ):
                raise CardError(-50103, "The specified resource is reserved")
        task.reserved = True

    def _drives_coil(self, task: Task) -> bool:
        return task.channel == self.lab.wiring.coil_channel.lower()

    def _play_if_due(self) -> None:
        waiting = {t.kind: t for t in self.tasks.values() if t.running and t.rate_hz and not t.done}
        if "ao" in waiting and waiting["ao"].edge_at <= time.monotonic():
            self._play(waiting["ao"], {kind: task for kind, task in waiting.items() if task.follows_ao})
            self.changed.notify_all()

    def _play(self, clock: Task, followers: dict[str, Task]) -> None:
        """Only tasks that are already running see the clock. A short buffer repeats up to the count."""
        ticks, port = clock.samples, None
        coil_v = np.resize(clock.data, ticks) if self._drives_coil(clock) else np.zeros(ticks)
        if lines := followers.get("do"):
            port = np.resize(lines.data, min(lines.samples, ticks))
            port = np.pad(port, (0, ticks - port.size), "edge")
        if self.lab.faults.strikes("daq_underflow"):
            ticks = self._worst_moment(port, ticks)
            clock.error = (-200621, "Onboard device memory underflow")
        monitor_v = self.lab.play(
            clock.trigger, 1 / clock.rate_hz, coil_v[:ticks], None if port is None else port[:ticks]
        )
        clock.done = True
        for task in followers.values():
            task.done = task.samples <= ticks
        if monitor := followers.get("ai"):
            wired = monitor.channel == self.lab.wiring.monitor_channel.lower()
            # Each edge is read before the output has moved.
            seen_v = np.concatenate([[0.0], monitor_v[:-1]]) * wired
            monitor.data = _quantised(np.clip(seen_v, *monitor.range_v))[: monitor.samples]

    def _worst_moment(self, port: NDArray[np.uint32] | None, ticks: int) -> int:
        """While the gradient is on, if it ever is."""
        if port is None or not (gradient := np.flatnonzero(port & self.lab.wiring.bit("gradient"))).size:
            return ticks // 2
        return int(gradient[gradient.size // 2]) + 1


def _quantised(volts: Floats) -> Floats:
    return np.rint(volts / _LSB_V) * _LSB_V
