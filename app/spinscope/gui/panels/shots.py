"""Every attempt of the open run: look at it, leave it out, or take it again."""

import math
from typing import TYPE_CHECKING

from spinscope.bounds import MAX_SHOTS
from spinscope.gui.panels.base import RunPanel
from spinscope.gui.state.context import Context
from spinscope.gui.state.view import View
from spinscope.gui.widgets import dialogs
from spinscope.gui.widgets.basics import button, column, holding, row
from spinscope.gui.widgets.table import Table
from spinscope.gui.wording import atom_number, run_name, shot_position
from spinscope.storage.library import can_be_taken

if TYPE_CHECKING:
    from spinscope.analysis.results import ShotResult


class ShotsPanel(RunPanel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.table: Table[ShotResult] = Table(
            {
                "No.": lambda shot: str(shot.number),
                "At": lambda shot: shot_position(shot.attempt.shot),
                "Polarisation": _polarisation,
                "Atoms": lambda shot: atom_number(shot.reading.total) if shot.reading else "",
                "Status": _status,
            },
            [4, 8, 14, 8],
        )
        self.table.picked.connect(self._picked)
        self.exclude = button(
            "Exclude", "Leave the selected shots out of the recovery, or put them back", self._exclude
        )
        self.retake = button(
            "Retake", "Take the selected shot again. The new one stands in for it.", self._retake
        )
        self.more = button("Add shots…", "Take more shots into this run", self._ask_for_more)
        buttons = holding(row(self.exclude, self.retake, None, self.more, margin=4))
        self.setLayout(column(self.table, buttons, spacing=0))
        buttons.setHidden(context.read_only)
        context.station.changed.connect(self.invalidate)
        self._path = context.viewer.path
        self._following = True
        if bar := self.table.verticalScrollBar():
            bar.valueChanged.connect(lambda value: setattr(self, "_following", value == bar.maximum()))

    def draw(self, view: View) -> None:
        if view.path != self._path:
            self._path = view.path
            self.table.clearSelection()
        following = self._following
        self.table.blockSignals(True)  # Rows that the slider takes away are not a choice of shot.
        self.table.show_items(view.snapshot.shots)
        request = self.context.viewer.request
        if request is not None and self.context.viewer.settled:
            numbers = [shot.number for shot in view.snapshot.shots]
            if request.selected is None:
                self.table.clearSelection()
            elif request.selected in numbers and request.selected not in self._selected_numbers():
                self.table.selectRow(numbers.index(request.selected))
        self.table.blockSignals(False)
        if following and not self.table.selected:
            self.table.scrollToBottom()
        self._offer()

    def draw_nothing(self, why: str) -> None:
        self.caption = why
        self.table.show_items(())
        self._offer()

    def _selected_numbers(self) -> list[int]:
        return [shot.number for shot in self.table.selected]

    def _all_excluded(self) -> bool:
        numbers = self._selected_numbers()
        return bool(numbers) and set(numbers) <= set(self.context.viewer.choices.excluded)

    def _offer(self) -> None:
        station, viewer, shots = self.context.station, self.context.viewer, self.table.selected
        self.exclude.setEnabled(bool(shots))
        self.exclude.setText("Include" if self._all_excluded() else "Exclude")
        ours = viewer.view is not None and can_be_taken(viewer.view.snapshot.manifest)
        free = ours and not station.busy_with
        live = station.running and viewer.path == viewer.live_path
        self.retake.setEnabled(len(shots) == 1 and shots[0].attempt.shot_index is not None and (free or live))
        self.more.setEnabled(free)

    def _picked(self) -> None:
        self.context.viewer.select(next(reversed(self._selected_numbers()), None))
        self._offer()

    def _exclude(self) -> None:
        self.context.viewer.exclude(self._selected_numbers(), not self._all_excluded())
        self._offer()

    def _retake(self) -> None:
        index, path = self.table.selected[0].attempt.shot_index, self.context.viewer.path
        if index is not None and path is not None:
            self.context.station.retake(path, index)
            self.context.viewer.show_after(None)  # So that Image moves on to the new shot.

    def _ask_for_more(self) -> None:
        if (path := self.context.viewer.path) is not None:
            station = self.context.station
            dialogs.ask_count(
                self,
                "Add shots",
                f"How many more for {run_name(path)}?",
                MAX_SHOTS,
                lambda count: station.continue_run(path, more_shots=count),
            )


def _polarisation(shot: "ShotResult") -> str:
    if shot.reading is None or math.isnan(shot.reading.polarisation):
        return ""
    if sites := shot.reading.sites:
        return f"{sum(site.usable for site in sites)} of {len(sites)} sites"
    return f"{shot.reading.polarisation:+.3f} ± {shot.reading.polarisation_sigma:.3f}"


def _status(shot: "ShotResult") -> str:
    return shot.left_out or ", ".join(
        [
            "set aside: the other shots show it to be wild" if shot.set_aside else "used",
            *(shot.reading.flags if shot.reading else ()),
        ]
    )
