"""A stand-in for runmanager and BLACS. It writes shot files stage by stage, as they do."""

import ast
import threading
from datetime import datetime
from multiprocessing.connection import Client, Listener
from pathlib import Path

import h5py
import numpy as np

from spinscope.sensor.shots import RfPulse, Shot
from tests.support.atoms import Atoms

LAB_PYTHON = Path(__file__).parent / "lab_python"
GLOBALS = {
    "spinscope_tag": "''",
    "spinscope_rf": "()  # set by Spinscope",
    "spinscope_coil": "()",
    "spinscope_carrier_hz": "603e3",
    "spinscope_frequency_hz": "0",
    "spinscope_centre_s": "0",
}


def write_shot(path, values, units=None):
    """As runmanager does before it compiles."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file.attrs.update(sequence_id="20260105T101500_sense", sequence_index=int(path.parent.name))
        file.create_group("globals").attrs.update(values)
        file.create_group("globals/sensing/units").attrs.update(units or {})
    return path


def compile_shot(path):
    with h5py.File(path, "r+") as file:
        file["devices/camera/EXPOSURES"] = np.zeros(3)
        file.create_group("shot_properties")
    return path


def run_shot(path):
    with h5py.File(path, "r+") as file:
        file.attrs["run time"] = datetime.now().strftime("%Y%m%dT%H%M%S.%f")
    return path


def save_frames(path, frames, names=("atoms", "probe", "dark"), orientation="side"):
    with h5py.File(path, "r+") as file:
        camera = file.create_group(f"images/{orientation}")
        camera.attrs.update(camera="camera", failed_shot=len(frames) < len(names))
        for name, pixels in zip(names, frames, strict=False):
            camera[f"absorption/{name}"] = pixels
    return path


class StandInLab:
    """`faults` are met one for each Engage: "compile", "blacs", "lost frame", "no frames", "damage"."""

    def __init__(self, folder):
        self.day = folder / "sense" / "2026" / "01" / "05"
        self.globals = dict(GLOBALS)
        self.atoms = Atoms()
        self.faults = []
        self.frame_names = ("atoms", "probe", "dark")
        self.run_shots = self.answers = True
        self.engaged = []
        self.held = []
        """Compiled shots that a stopped BLACS has not run."""
        self._workers = []
        self._listener = Listener(("127.0.0.1", 0))
        self._server = threading.Thread(target=self._serve)
        self._server.start()

    @property
    def settings(self):
        host, port = self._listener.address
        lab = {"labscript.enabled": True, "labscript.host": host, "labscript.port": port}
        return {**lab, "signal.source": "external", "run.seed": 2, "quality.min_turned_share": 0}

    def close(self):
        with Client(self._listener.address) as connection:
            connection.send(None)
        for thread in (self._server, *self._workers):
            thread.join()
        self._listener.close()

    def play(self, path, lost=0):
        with h5py.File(path) as file:
            values = dict(file["globals"].attrs)
        keys = ("start_s", "duration_s", "rabi_hz", "phase_deg")
        rf = [RfPulse(**dict(zip(keys, row, strict=True))) for row in values["spinscope_rf"]]
        shot = Shot(kind="sine", rf=rf, carrier_offset_hz=values["spinscope_carrier_hz"] - 603e3)
        save_frames(run_shot(path), self.atoms.frames(shot)[lost:], self.frame_names)

    def get_version(self):
        return "3.3.0"

    def get_labscript_file(self):
        return "sense.py"

    def get_run_shots(self):
        return self.run_shots

    def get_shot_output_folder(self):
        return str(self.day / f"{len(self.engaged):04d}")

    def get_globals(self, raw):
        return self.globals

    def set_globals(self, values, raw):
        for name, text in values.items():
            _, mark, comment = self.globals[name].partition("  #")
            self.globals[name] = text + mark + comment

    def error_in_globals(self):
        return "mistake" in self.globals.values()

    def n_shots(self):
        return int(np.prod([len(value) for value in self._values().values() if isinstance(value, list)]))

    def engage(self):
        path = Path(self.get_shot_output_folder()) / "sense_0.h5"
        self.engaged.append(path)
        fault = self.faults.pop(0) if self.faults else None
        self._workers.append(threading.Thread(target=self._take, args=(path, self._values(), fault)))
        self._workers[-1].start()

    def _values(self):
        return {name: ast.literal_eval(text) for name, text in self.globals.items()}

    def _take(self, path, values, fault):
        write_shot(path, values)
        if fault == "compile":
            return
        compile_shot(path)
        if fault == "blacs":
            self.held.append(path)
        elif fault == "no frames":
            run_shot(path)
        elif fault == "damage":
            save_frames(run_shot(path), [np.zeros((9, 9)), np.zeros((9, 8)), np.zeros((9, 9))])
        else:
            self.play(path, lost=fault == "lost frame")

    def _serve(self):
        while True:
            with self._listener.accept() as connection:
                if (request := connection.recv()) is None:
                    return
                method, arguments = request
                connection.send(getattr(self, method)(*arguments) if self.answers else TimeoutError())
