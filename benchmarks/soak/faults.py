"""A long run with 5% mixed faults and the window open, judged against what the twin really did."""

import os
import sys
import time
from collections import Counter
from pathlib import Path
from statistics import median
from unittest import mock

import psutil

from spinscope.acquisition.events import AttemptSaved, Event, Phase, PhaseChanged, RunState, StateChanged
from spinscope.acquisition.sequencer import Sequencer
from spinscope.analysis.run_model import open_run
from spinscope.settings.loading import with_values
from spinscope.settings.schema import Settings
from spinscope_drivers.apparatus.lab import SimulatedLab

_MOST_GROWTH_MB = 50
_MOST_ERROR = 0.05
"""In P, between an accepted shot's image and its atoms: ten times the imaging noise."""
_MOST_NEEDLESS_RETAKES = 0.01
"""As a share of the shots."""


class _Witness:
    """Hears the sequencer on its own thread, so that the twin's last shot is still that attempt's."""

    def __init__(self, lab: SimulatedLab, shots: int) -> None:
        self.lab, self.warm_up = lab, shots // 10
        self.truths, self.struck, self.cycles_s, self.usage = {}, Counter(), [], []
        self.rejected = self.rejected_needlessly = self.pauses = 0
        self.let_in = Counter()
        self._process, self._began, self._faults = psutil.Process(), 0.0, []
        strikes = lab.faults.strikes

        def noting(kind: str) -> bool:
            if due := strikes(kind):
                self._faults.append(kind)
            return due

        lab.faults.strikes = noting

    def hear(self, event: Event) -> None:
        if event == PhaseChanged(Phase.PROGRAMMING):
            self._began, self._faults = time.thread_time(), []
        elif isinstance(event, StateChanged):
            self.pauses += event.state is RunState.PAUSED
        elif isinstance(event, AttemptSaved):
            self.struck.update(self._faults)
            # A bias jump leaves a true reading of a field that moved. Every other fault spoils its attempt,
            # even a missed trigger, whose image agrees with its atoms.
            spoilers = set(self._faults) - {"bias_jump"}
            if event.attempt.accepted:
                self.truths[event.number] = self.lab.last_shot.populations
                self.let_in.update(spoilers)
                self.cycles_s.append(time.thread_time() - self._began)
            else:
                self.rejected += 1
                self.rejected_needlessly += not spoilers
            if event.done >= self.warm_up and event.number % 10 == 0:
                process = self._process
                handles = process.num_handles() if sys.platform == "win32" else process.num_fds()
                self.usage.append((process.memory_info().rss / 1e6, process.num_threads(), handles))


def trial(scratch: Path, shots: int) -> bool:
    settings = with_values(
        Settings(),
        {
            "run.seed": 1,
            "run.shots": 50,
            "run.repeats": max(2, shots // 50),
            "run.folder": scratch,
            "faults.rate": 0.05,
        },
    )
    sequencer, witness = _run_in_window(settings, scratch)
    snapshot = open_run(sequencer.path).snapshot()
    errors = [
        abs(shot.reading.polarisation - populations[0] + populations[2])
        for shot in snapshot.used
        for populations in [witness.truths[shot.number]]
    ]
    memory_mb, threads, handles = zip(*witness.usage, strict=True)
    growth_mb, tenth = max(memory_mb) - memory_mb[0], len(witness.cycles_s) // 10
    early_ms, late_ms = (
        1e3 * median(s) for s in (witness.cycles_s[tenth : 2 * tenth], witness.cycles_s[-tenth:])
    )
    print(f"{sequencer.state}: {len(snapshot.used)} shots used, AUC {snapshot.score.auc:.3f}")
    print(f"faults: {witness.struck.total()} of {len(witness.struck)} kinds; pauses: {witness.pauses}")
    print(f"attempts rejected: {witness.rejected}, of which unspoiled: {witness.rejected_needlessly}")
    print(f"spoiled attempts accepted: {dict(witness.let_in) or 0}")
    print(
        f"missed triggers: {witness.struck['awg_missed_trigger']}; bias jumps: {witness.struck['bias_jump']}"
    )
    print(f"largest error in P of a shot that was used: {max(errors):.4f}")
    print(
        f"memory after {witness.warm_up} shots: {memory_mb[0]:.0f} MB; growth to its peak: {growth_mb:.0f} MB"
    )
    print(f"threads: {threads[0]} to {threads[-1]}; handles: {handles[0]} to {handles[-1]}")
    print(
        f"its thread's CPU time a shot: {early_ms:.0f} ms in the second tenth, {late_ms:.0f} ms in the last"
    )
    return (
        sequencer.state is RunState.FINISHED
        and len(snapshot.used) == sequencer.progress[1]
        and not witness.let_in
        and witness.rejected_needlessly <= _MOST_NEEDLESS_RETAKES * shots
        and max(errors) < _MOST_ERROR
        and growth_mb < _MOST_GROWTH_MB
    )


def _run_in_window(settings: Settings, scratch: Path) -> tuple[Sequencer, _Witness]:
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PyQt6.QtCore import QTimer

    from spinscope.gui.application import qt_application
    from spinscope.gui.state.context import Launch
    from spinscope.gui.window import Window

    witnesses, start = [], Sequencer.start

    def start_witnessed(sequencer: Sequencer) -> None:
        if not witnesses:
            witnesses.append(_Witness(station.bench.instruments.lab, sequencer.progress[1]))
            sequencer.listen(witnesses[0].hear)
        start(sequencer)

    with qt_application() as application, mock.patch.object(Sequencer, "start", start_witnessed):
        window = Window(Launch(settings, scratch / "settings.ini", start=True))
        station = window.context.station
        window.show()
        timer = QTimer(interval=200)
        stopped = (RunState.PAUSED, RunState.FINISHED, RunState.ABORTED, RunState.FAILED)
        timer.timeout.connect(lambda: application.exit() if station.state in stopped else None)
        timer.start()
        application.exec()
        print(f"the window last showed: {window.context.viewer.view.position}")
        window.release()
    return station.sequencer, witnesses[0]
