"""Frames saved as other programs save them."""

import h5py
import numpy as np
import tifffile
from PIL import Image


def shot_frames(seed=0, shape=(24, 32), dtype=np.uint16):
    """Atoms, probe and dark, each unlike any other."""
    rng = np.random.default_rng(seed)
    return np.stack([rng.integers(low, low + 10, shape) for low in (150, 200, 5)]).astype(dtype)


def save_frame(path, pixels):
    if path.suffix == ".npy":
        np.save(path, pixels)
    elif path.suffix == ".png":
        Image.fromarray(pixels).save(path)
    else:
        tifffile.imwrite(path, pixels, photometric="minisblack")
    return path


def save_labscript(path, frames, names=("atoms", "probe", "dark"), *, failed=False, units=None, **values):
    with h5py.File(path, "w") as file:
        file.attrs["run number"] = 7
        file.create_group("globals").attrs.update(values)
        file.create_group("globals/sensing/units").attrs.update(units or {})
        file.create_group("images/side").attrs.update(camera="camera", failed_shot=failed)
        file["data/traces/photodiode"] = np.zeros((50, 50))
        for name, pixels in zip(names, frames, strict=True):
            file.create_dataset(f"images/side/absorption/{name}", data=pixels, compression="gzip")
    return path


def save_matlab_73(path, **variables):
    """An HDF5 file behind MATLAB's header, with axes reversed. A list is a cell array."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if isinstance(value, list):
                cells = [
                    file.create_dataset(f"#refs#/{n}", data=each.T).ref
                    for n, each in zip("cab", value, strict=True)
                ]
                file.create_dataset(name, data=np.array([cells], dtype=h5py.ref_dtype))
            else:
                file[name] = np.atleast_2d(value).T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def folder_state(folder):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}
