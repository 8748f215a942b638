"""How soon the window appears, and how soon it answers.

    python benchmarks/window.py [--shots 300]

It uses the screen if there is one. A thread posts an event every 10 ms, as a mouse would, and the delay until
the window handles it is the response. Runs, settings and logs go to a temporary folder.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import threading
import time
from functools import partial
from itertools import pairwise
from pathlib import Path

import psutil

# Runs the real command, and prints the time once the window is painted and again once its panels are.
_APPEAR = """
import os, sys, time
from importlib.abc import MetaPathFinder

class Spy(MetaPathFinder):
    def find_spec(self, name, path, target=None):
        if name.startswith("spinscope.gui.panels.") and "spinscope.gui.application" in sys.modules:
            from PyQt6.QtWidgets import QApplication
            if QApplication.instance() and self in sys.meta_path:
                sys.meta_path.remove(self)
                watch(QApplication.instance())

def watch(application):
    from PyQt6.QtCore import QTimer
    window = next(each for each in application.topLevelWidgets() if hasattr(each, "desk"))
    window.repaint()
    os.write(1, f"{time.time()} {time.process_time()} ".encode())
    def check():
        if window.desk.up_to_date:
            os.write(1, f"{time.time()} {time.process_time()} ".encode())
            os._exit(0)
        QTimer.singleShot(5, check)
    QTimer.singleShot(0, check)

sys.meta_path.insert(0, Spy())
sys.argv = ["spinscope"]
from spinscope.cli.main import main
main()
"""


def appearance_s(repeats=5):
    """The best of several: until the window is up, and until every panel in it is."""
    times = []
    for _ in range(repeats):
        started = time.time()
        printed = subprocess.run([sys.executable, "-c", _APPEAR], capture_output=True, text=True, check=True)
        up, up_cpu, whole, _ = map(float, printed.stdout.split())
        times.append((up - started, up_cpu, whole - started))
    return min(times)


def delays_ms(window, is_over):
    from PyQt6.QtCore import QEventLoop

    delays, worked, loop, over = [], [time.thread_time()], QEventLoop(), threading.Event()

    # What all threads computed while an event waited. Other programs stretch a wait, but not this.
    used_ms = []

    def handled(posted_at, used_s):
        used_ms.append(1e3 * (time.process_time() - used_s))
        delays.append(1e3 * (time.perf_counter() - posted_at))
        worked.append(time.thread_time())
        if is_over():
            over.set()
            loop.quit()

    def post():
        while not over.wait(0.01):
            window.context.tasks.post(partial(handled, time.perf_counter(), time.process_time()))

    thread = threading.Thread(target=post)
    thread.start()
    loop.exec()
    thread.join()
    return sorted(delays), 1e3 * max(later - earlier for earlier, later in pairwise(worked)), max(used_ms)


def report(title, measured):
    delays, longest_work, most_used = measured
    middle, high = delays[len(delays) // 2], delays[int(0.99 * len(delays))]
    print(f"{title}: median {middle:.0f}, 99% {high:.0f}, worst {delays[-1]:.0f} ms")
    print(f"  the longest stretch of the window's own work took {longest_work:.0f} ms of processor time")
    print(f"  during any one wait, the whole process used at most {most_used:.0f} ms of processor time")


def measure_response(shots):
    from spinscope.gui.application import qt_application
    from spinscope.gui.state.context import Launch
    from spinscope.gui.window import Window
    from spinscope.settings.loading import with_values
    from spinscope.settings.schema import Settings

    with qt_application():
        window = Window(Launch(with_values(Settings(), {"run.seed": 1}), Path("settings.ini"), start=True))
        window.resize(1366, 740)
        window.show()
        station, process = window.context.station, psutil.Process()

        def ended():
            return station.state is not None and not station.busy_with

        report("Start-up, loading and a first run", delays_ms(window, ended))
        for workspace in ("Operate", "Watch"):
            window.desk.switch_to(workspace)
            delays_ms(window, lambda: window.desk.up_to_date)
            window.context.draft.edit("run.repeats", max(1, shots // 60))
            started = time.perf_counter()
            station.start_run()
            report(f"Full speed, in {workspace}", delays_ms(window, ended))
            print(f"  {station.sequencer.progress[0] / (time.perf_counter() - started):.1f} shots a second")
            print(f"  {process.memory_info().rss / 1e6:.0f} MB and {process.num_threads()} threads after it")
        window.desk.switch_to("Results")
        delays_ms(window, lambda: window.desk.up_to_date)
        window.context.draft.update({"run.repeats": 1, "run.shots": 12})
        window.context.scan_form.set_rows(
            [("signal.amplitude_nt", f"linspace(100, 200, {max(2, shots // 24)})")], True
        )
        window.context.conductor.start()
        report(
            "A scan at full speed, in Results",
            delays_ms(window, lambda: window.context.conductor.scans.was_completed),
        )
        window.context.draft.update({"run.shots": 3})
        for fault in ("awg_timeout", "daq_timeout", "no_mains_trigger"):
            station.bench.instruments.lab.inject(fault)
        station.start_run()
        report("Drivers blocked until their timeouts", delays_ms(window, ended))
        window.release()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=300)
    shots = parser.parse_args().shots
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        os.chdir(home)
        names = ["XDG_CONFIG_HOME", "XDG_STATE_HOME", "XDG_DOCUMENTS_DIR"]
        names += [f"WIN_PD_OVERRIDE_{name}" for name in ("APPDATA", "LOCAL_APPDATA", "PERSONAL")]
        os.environ.update(dict.fromkeys(names, home))
        window_s, cpu_s, panels_s = appearance_s()
        print(f"Up after {window_s:.2f} s ({cpu_s:.2f} s of processor), whole after {panels_s:.2f} s")
        measure_response(shots)
    print(f"The load was {psutil.getloadavg()[1]:.1f}, on {psutil.cpu_count()} processors")


if __name__ == "__main__":
    main()
