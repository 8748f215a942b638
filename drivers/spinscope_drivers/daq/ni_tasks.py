"""The DAQmx tasks of one card: making them, and making sure that none is left behind."""

from contextlib import suppress
from typing import Any

import nidaqmx
from nidaqmx.constants import LineGrouping

from spinscope_drivers.config import DaqConfig

_MONITOR_RANGE_V = 10.0


class Tasks:
    """At most one each of "coil", "lines" and "monitor". A task is known here before it can fail."""

    def __init__(self, config: DaqConfig, grpc_options: Any) -> None:
        self._config, self._grpc = config, grpc_options
        self.by_name: dict[str, Any] = {}

    def coil(self, range_v: float) -> Any:
        if "coil" not in self.by_name:
            channel = f"{self._config.device}/{self._config.coil_channel}"
            self._make("coil").ao_channels.add_ao_voltage_chan(channel, min_val=-range_v, max_val=range_v)
        return self.by_name["coil"]

    def lines(self) -> Any:
        if "lines" not in self.by_name:
            port = f"{self._config.device}/port0"
            self._make("lines").do_channels.add_do_chan(port, line_grouping=LineGrouping.CHAN_FOR_ALL_LINES)
        return self.by_name["lines"]

    def monitor(self) -> Any:
        if "monitor" not in self.by_name:
            channel = f"{self._config.device}/{self._config.monitor_channel}"
            self._make("monitor").ai_channels.add_ai_voltage_chan(
                channel, min_val=-_MONITOR_RANGE_V, max_val=_MONITOR_RANGE_V
            )
        return self.by_name["monitor"]

    def clear(self) -> None:
        """Clearing a task aborts it. The coil's was made first and goes first, which stops the clock."""
        while self.by_name:
            with suppress(nidaqmx.errors.Error, nidaqmx.DaqWarning):
                self.by_name.pop(next(iter(self.by_name))).close()

    def _make(self, name: str) -> Any:
        self.by_name[name] = nidaqmx.Task(grpc_options=self._grpc)
        return self.by_name[name]
