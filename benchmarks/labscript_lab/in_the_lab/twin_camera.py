"""labscript's own camera worker, whose mock camera shows what the twin makes of the shot's globals."""

import io
import json
import os
import socket

import labscript_utils.h5_lock  # noqa: F401 - it must come before h5py

# isort: split
import h5py
import numpy as np
from labscript_devices.IMAQdxCamera.blacs_workers import IMAQdxCameraWorker, MockCamera


class TwinCamera(MockCamera):
    frames = ()

    def grab_multiple(self, n_images, images, waitForNextBuffer=True):
        images.extend(self.frames)


class TwinCameraWorker(IMAQdxCameraWorker):
    def get_camera(self):
        return TwinCamera()

    def transition_to_buffered(self, device_name, h5_filepath, initial_values, fresh):
        with h5py.File(h5_filepath, "r") as file:
            values = {name: np.asarray(value).tolist() for name, value in file["globals"].attrs.items()}
        with socket.socket(socket.AF_UNIX) as twin:
            twin.connect(os.environ["TRIAL_TWIN"])
            twin.sendall(json.dumps(values).encode() + b"\n")
            with twin.makefile("rb") as reply:
                self.camera.frames = list(np.load(io.BytesIO(reply.read())))
        return super().transition_to_buffered(device_name, h5_filepath, initial_values, fresh)
