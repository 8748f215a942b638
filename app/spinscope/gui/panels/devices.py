"""The instruments: their connections, manual control, and the simulated lab behind the twins."""

from functools import partial

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QGridLayout

from spinscope.acquisition.bench import DEVICE_LABELS, DEVICES, Bench, DeviceName, DeviceStatus
from spinscope.gui.panels.base import Panel
from spinscope.gui.panels.manual_box import ManualBox
from spinscope.gui.panels.twin_box import TwinBox
from spinscope.gui.state.context import Context
from spinscope.gui.widgets.basics import Line, button, column, label, row, scrolling, set_look

_NOT_OURS = "labscript holds the instruments: runs use none of these"


class DeviceRow:
    def __init__(self, device: DeviceName, panel: "DevicesPanel") -> None:
        name = DEVICE_LABELS[device]
        self.name = label(name[0].upper() + name[1:], "heading")
        self.state, self.identity, self.error = (
            Line(),
            label(look="muted", wrap=True),
            label(look="bad", wrap=True),
        )
        self.connect = button(
            "Connect", "Open it afresh. That turns its outputs off.", partial(panel.reconnect, device)
        )

    def show(self, status: DeviceStatus, simulated: bool, free: bool) -> None:
        kind = "twin" if simulated else "hardware"
        self.state.setText(f"● connected, {kind}" if status.connected else f"○ not connected, {kind}")
        set_look(self.state, "good" if status.connected else "")
        self.identity.setText(status.identity)
        self.error.setText(f"Last error: {status.last_error}")
        self.error.setVisible(bool(status.last_error))
        self.connect.setText("Reconnect" if status.connected else "Connect")
        self.connect.setEnabled(free)


class DevicesPanel(Panel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.rows = {device: DeviceRow(device, self) for device in DEVICES}
        grid = QGridLayout()
        grid.setVerticalSpacing(6)
        grid.setColumnStretch(1, 1)
        for index, each in enumerate(self.rows.values()):
            grid.addWidget(each.name, 2 * index, 0)
            grid.addLayout(column(each.state, each.identity, spacing=0), 2 * index, 1)
            grid.addWidget(each.connect, 2 * index, 2)
            grid.addWidget(each.error, 2 * index + 1, 1, 1, 2)
        self.manual, self.twins = ManualBox(context), TwinBox(context)
        halves = row(
            column(grid, self.manual, None, spacing=16), column(self.twins, None), margin=10, spacing=28
        )
        halves.setStretch(0, 1)
        halves.setStretch(1, 1)
        self.setLayout(column(scrolling(halves)))
        context.station.changed.connect(self.invalidate)
        context.draft.changed.connect(self.invalidate)
        # A run changes a device's status, and a timer turns outputs off, without a word to the window.
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.invalidate)
        self._timer.start(400)

    def refresh(self) -> None:
        station = self.context.station
        bench, settings = station.bench, station.settings
        serving = bench is not None and bench.serves(settings)
        for device, each in self.rows.items():
            status = bench.status[device] if bench and serving else DeviceStatus()
            each.show(status, getattr(settings, device).simulated, not station.busy_with)
        self.caption = station.busy_with or _NOT_OURS * settings.labscript.enabled
        self.manual.refresh()
        self.twins.setVisible(any(getattr(settings, device).simulated for device in DEVICES))
        self.twins.refresh()

    def reconnect(self, device: DeviceName) -> None:
        def work(bench: Bench, *_: object) -> None:
            bench.make_safe()  # Everything, so that no manual output is left on under a fresh link.
            bench.connect(device)

        self.context.station.use(f"Connecting the {DEVICE_LABELS[device]}", work)
