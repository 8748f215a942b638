"""The panels, and where each starts out. To add one, write a `Panel` in a file here and list it below."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spinscope.gui.panels.base import Panel


@dataclass(frozen=True)
class Workspace:
    """A layout for one task. Each is remembered as it was left."""

    tip: str
    widths: tuple[int, ...] = (25, 75)
    """Of its columns, in proportion."""
    heights: tuple[tuple[int, ...], ...] = ()
    """Of each column's rows. Equal where none are given."""


class PanelSpec:
    def __init__(self, title: str, path: str, **places: tuple[int, int]) -> None:
        """`places` gives its (column, row) in each workspace. Panels that share a place become tabs.

        Those with a place in Watch make up `spinscope watch`, and must heed `context.read_only`.
        """
        self.title, self.path, self.places = title, path, places

    def load(self) -> "type[Panel]":
        panel: type[Panel] = resolve_name(f"spinscope.gui.panels.{self.path}")
        return panel


WORKSPACES = {
    "Operate": Workspace("Set up a run, start it and follow it", (24, 44, 32), ((52, 48),)),
    "Preview": Workspace("See what a planned shot will do", (24, 76), ((52, 48),)),
    "Watch": Workspace("Every view of the open run", (28, 42, 30), ((45, 55),)),
    "Replay": Workspace("Go through saved runs, and analyse them again", (29, 41, 30), ((55, 45),)),
    "Compare": Workspace("Saved runs side by side", (29, 71)),
    "Results": Workspace("A scan or many runs: any result against any setting, or time", (30, 43, 27)),
    "Studies": Workspace("How many shots a signal needs, and which lambda and dressing suit it", (100,)),
    "Apparatus": Workspace("Instruments, alignment, twins, settings and the log", (66, 34)),
    "Calibrate": Workspace("Check the instruments, then measure the rig with its atoms", (27, 73)),
}

PANELS = (
    PanelSpec("Run", "run_form:RunFormPanel", Operate=(0, 0), Preview=(0, 0)),
    PanelSpec("Queue", "queue:QueuePanel", Operate=(0, 0)),
    PanelSpec("Signal", "signal:SignalPanel", Operate=(0, 1), Preview=(0, 1)),
    PanelSpec("Shot preview", "preview:PreviewPanel", Preview=(1, 0)),
    PanelSpec("Runs", "browser:BrowserPanel", Replay=(0, 0), Compare=(0, 0), Results=(0, 0)),
    PanelSpec("Analysis", "analysis:AnalysisPanel", Replay=(0, 1)),
    PanelSpec("Side by side", "compare:ComparePanel", Compare=(1, 0)),
    PanelSpec("Shots needed", "shot_study:ShotStudyPanel", Studies=(0, 0)),
    PanelSpec("Best lambda", "tuning:TuningPanel", Studies=(0, 0)),
    PanelSpec("Plain or echo", "dressing_study:DressingStudyPanel", Studies=(0, 0)),
    PanelSpec("Sensors needed", "array_study:ArrayStudyPanel", Studies=(0, 0)),
    PanelSpec("Devices", "devices:DevicesPanel", Apparatus=(0, 0)),
    PanelSpec("Alignment", "alignment:AlignmentPanel", Apparatus=(0, 0)),
    PanelSpec("Settings", "settings_editor:SettingsPanel", Apparatus=(0, 0)),
    PanelSpec("Instrument check", "instrument_check:CheckPanel", Calibrate=(0, 0)),
    PanelSpec("Calibration", "calibration:CalibrationPanel", Calibrate=(1, 0)),
    PanelSpec(
        "Waveform", "waveform:WaveformPanel", Operate=(1, 0), Watch=(1, 0), Replay=(1, 0), Results=(2, 0)
    ),
    PanelSpec("Results", "results:ResultsPanel", Results=(1, 0), Watch=(1, 0)),
    PanelSpec("Coefficients", "coefficients:CoefficientsPanel", Operate=(1, 1), Watch=(1, 1), Replay=(1, 1)),
    PanelSpec("Populations", "populations:PopulationsPanel", Operate=(1, 1), Watch=(0, 1), Replay=(1, 1)),
    PanelSpec("Shots", "shots:ShotsPanel", Operate=(1, 1), Watch=(1, 1), Replay=(1, 1)),
    PanelSpec("Sites", "sites:SitesPanel", Operate=(1, 1), Watch=(1, 1), Replay=(1, 1)),
    PanelSpec("Image", "image:ImagePanel", Operate=(2, 0), Watch=(2, 0), Replay=(2, 0), Apparatus=(1, 0)),
    PanelSpec("ROC", "roc:RocPanel", Operate=(2, 1), Watch=(2, 1), Replay=(2, 1)),
    PanelSpec("AUC by shots", "history:HistoryPanel", Operate=(2, 1), Watch=(2, 1), Replay=(2, 1)),
    PanelSpec("Result", "result:ResultPanel", Operate=(2, 1), Watch=(0, 0), Replay=(2, 1), Results=(2, 1)),
    PanelSpec("Log", "log:LogPanel", Operate=(1, 1), Apparatus=(1, 1)),
)
