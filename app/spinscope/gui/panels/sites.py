"""An array's sites in the selected shot: what each held and measured, or why it is left out."""

from typing import TYPE_CHECKING, NamedTuple

from spinscope.exchange.wording import expected_noise_hz, with_error
from spinscope.gui.panels.base import RunPanel
from spinscope.gui.state.context import Context
from spinscope.gui.state.view import View
from spinscope.gui.widgets.basics import column
from spinscope.gui.widgets.table import Table
from spinscope.gui.wording import DOT, atom_number
from spinscope.sensor.array import dressing_hz, site_gains
from spinscope_physics.units import NT_PER_HZ

if TYPE_CHECKING:
    from spinscope.analysis.results import ShotResult, Snapshot


class _Row(NamedTuple):
    site: int
    rabi_hz: float
    atoms: float
    coefficient: str
    status: str


class SitesPanel(RunPanel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.table: Table[_Row] = Table(
            {
                "Site": lambda row: str(row.site + 1),
                "Rabi (kHz)": lambda row: f"{row.rabi_hz / 1e3:.4f}",
                "Atoms": lambda row: atom_number(max(row.atoms, 0.0)),
                "Coefficient (nT)": lambda row: row.coefficient,
                "Status": lambda row: row.status,
            },
            [4, 10, 8, 14],
        )
        self.setLayout(column(self.table, spacing=0))

    def draw(self, view: View) -> None:
        snapshot, shot = view.snapshot, view.selected
        if snapshot.measurements.kind != "array":
            self.draw_nothing("only an array has sites")
            return
        rows = [] if shot is None else _rows(snapshot, shot)
        self.table.show_items(rows)
        if shot is not None:
            used = f"{sum(bool(row.coefficient) for row in rows)} of {snapshot.settings.array.count} used"
            self.caption = DOT.join([f"shot {shot.number}", shot.left_out or used])

    def draw_nothing(self, why: str) -> None:
        self.caption = why
        self.table.show_items(())


def _rows(snapshot: "Snapshot", shot: "ShotResult") -> list[_Row]:
    places = {cloud.site: k for k, cloud in enumerate(snapshot.clouds) if cloud.shot.number == shot.number}
    values_hz, noises_hz, rows = snapshot.measurements.values_hz, expected_noise_hz(snapshot), []
    for site, reading in enumerate(shot.reading.sites if shot.reading else ()):
        coefficient, status = "", f"left out: {shot.left_out or ', '.join(reading.flags)}"
        if (place := places.get(site)) is not None:
            coefficient = with_error(values_hz[place], noises_hz[place], NT_PER_HZ, 2)
            status = "set aside as wild" if place in snapshot.recovery.set_aside else "used"
        rabi_hz = dressing_hz(snapshot.settings) * site_gains(snapshot.settings)[site]
        rows.append(_Row(site, rabi_hz, reading.total, coefficient, status))
    return rows
