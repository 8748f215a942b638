"""Starting a calibration, or going on with one that stopped."""

import secrets
import threading
from collections.abc import Callable
from pathlib import Path

from spinscope.acquisition.bench import Bench, require_all_real_or_all_simulated
from spinscope.acquisition.events import AttemptSaved
from spinscope.acquisition.sequencer import Sequencer
from spinscope.calibration.findings import REPORT_NAME, Report, read_report, write_report
from spinscope.calibration.procedure import Procedure, blank_report
from spinscope.calibration.recorder import Recorder
from spinscope.errors import InputError
from spinscope.settings.schema import Settings
from spinscope.storage.writer import require_vacant


def calibrate(
    bench: Bench,
    settings: Settings,
    folder: Path,
    *,
    resume: bool = False,
    on_report: Callable[[Report], None] = lambda report: None,
    on_shot: Callable[[AttemptSaved], None] | None = None,
    on_scan: Callable[[Sequencer], None] | None = None,
    cancelled: threading.Event | None = None,
) -> Report:
    """Take and fit every scan, and save them in `folder`. Only `accepting.accept` changes settings.

    With `resume`, each finished scan in the folder that these settings would take again is read instead.
    `on_scan` is given each scan's sequencer before it starts, to pause it by.
    Outputs off or `cancelled` raises `CancelledError`. A scan that fails raises `CalibrationStoppedError`.
    """
    require_all_real_or_all_simulated(settings)
    if settings.labscript.enabled:
        raise InputError(
            "A calibration measures the volts of Spinscope's own drivers, so it cannot go through labscript. "
            "Calibrate with your own scans, or set labscript.enabled = no."
        )
    if resume:
        seed = read_report(folder).seed
    elif (folder / REPORT_NAME).exists():
        raise InputError(f"{folder}: already holds a calibration. Choose a new folder, or --resume this one.")
    else:
        require_vacant(folder)
        seed = secrets.randbelow(2**31) if settings.run.seed is None else settings.run.seed
    recorder = Recorder(bench, folder, on_shot, cancelled, on_scan)
    procedure = Procedure(recorder, settings, folder, seed, on_report)
    if not resume:
        write_report(folder, blank_report(settings, seed))
    return procedure.run()
