"""Take the pictures in docs/images again, on a real or virtual screen: python -m benchmarks.screenshots"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import QEventLoop, QTimer

from spinscope.gui.application import qt_application
from spinscope.gui.state.context import Launch
from spinscope.gui.theme import DARK, LIGHT
from spinscope.gui.window import Window
from spinscope.settings.schema import Settings
from tests.support.console import User


class _Waiter:
    """The two things that `User` needs of pytest-qt."""

    def wait(self, milliseconds: int) -> None:
        loop = QEventLoop()
        QTimer.singleShot(milliseconds, loop.quit)
        loop.exec()

    def waitUntil(self, condition: Callable[[], bool], timeout: int) -> None:
        deadline = time.monotonic() + timeout / 1e3
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError
            self.wait(20)


def tour(user: User, save: Callable[..., None]) -> None:
    context, draft = user.context, user.context.draft
    draft.update({"run.seed": 1})
    user.run()
    save("console")
    draft.update({"run.dressing": "echo"})
    preview = user.panel("Shot preview")
    user.wait(lambda: preview.sketch and preview.sketch.shot.kind == "echo")
    save("console-preview")
    draft.update({"run.dressing": "plain"})
    user.panel("Devices")
    save("console-devices")
    user.window.desk.switch_to("Watch")
    save("console-watch")
    study = user.panel("Shots needed")
    user.click(study.go)
    user.wait(lambda: study.outcome)
    save("console-studies")

    for protocol in ("complete", "ramsey"):
        draft.update({"run.protocol": protocol})
        user.run()
    user.panel("Side by side")
    runs = user.panel("Runs").table
    user.wait(lambda: len(runs.items) == 3)
    for row in range(3):
        user.pick(runs, row, also=row > 0)
    save("console-compare")
    context.set_look(LIGHT)
    analysis = user.panel("Analysis")
    user.pick(runs, 2)
    user.settle()
    user.choose(analysis.form["recovery.method"].editor, "refined")
    user.wait(lambda: user.snapshot.recovery.method == "refined")
    save("console-replay")
    context.set_look(DARK)

    draft.update({"run.protocol": "informative", "run.shots": 24, "signal.pulses_ms": "3.66"})
    user.scan({"signal.amplitude_nt": "80:200:40", "run.dressing": "plain, echo"}, shuffle=True)
    user.run()
    results = user.panel("Results")
    user.wait(lambda: all(row.summary for row in results.table.items))
    save("scan")
    context.scan_form.set_rows((), False)
    draft.update({"run.shots": 60, "signal.pulses_ms": "1.27, 3.33"})
    alignment = user.panel("Alignment")
    user.click(alignment.go)
    user.wait(lambda: len(alignment.atoms.x) >= 25)
    save("console-alignment", settle=False)
    user.click(alignment.go)
    user.settle()

    draft.update({"run.protocol": "array", "run.shots": 1, "twin.site_loads": "1, 1, 1, 0"})
    user.panel("Run")
    user.run()
    user.panel("Sites")
    save("array")
    draft.update({"run.shots": 60, "twin.site_loads": ""})

    draft.update({"run.protocol": "compressive", "twin.preset": "uncalibrated", "twin.seed": 3})
    check, calibration = user.panel("Instrument check"), user.panel("Calibration")
    user.click(check.check)
    user.settle()
    user.click(calibration.start)
    user.settle()
    user.pick(calibration.table, 4)
    save("calibration")

    draft.update({"twin.preset": "lab", "faults.rate": 0.6, "faults.kinds": "probe_off", "run.seed": 2})
    draft.update({"quality.retake_budget": 5})
    user.panel("Run")
    user.panel("Shots")
    context.notices.dismiss("info")
    user.click(user.controls.start)
    user.wait(lambda: user.station.state == "paused")
    save("console-alarm")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    parser.add_argument("--size", type=int, nargs=2, default=(1366, 738))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as home, qt_application():
        names = ["XDG_CONFIG_HOME", "XDG_STATE_HOME", "XDG_DOCUMENTS_DIR"]
        os.environ.update(
            dict.fromkeys([*names, "WIN_PD_OVERRIDE_LOCAL_APPDATA", "WIN_PD_OVERRIDE_PERSONAL"], home)
        )
        window, waiter = Window(Launch(Settings(), Path(home) / "settings.ini")), _Waiter()
        window.resize(*options.size)
        window.show()
        user = User(waiter, window)

        def save(name: str, settle: bool = True) -> None:
            if settle:
                user.settle()
            waiter.wait(700)
            window.grab().save(str(options.out / f"{name}.png"))

        try:
            user.settle()
            tour(user, save)
        finally:
            window.release()


if __name__ == "__main__":
    main()
