"""HDF5: labscript's shot files and our own, MATLAB 7.3, and plain datasets. No other file is ever opened."""

import functools
import math
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, BinaryIO

import h5py

from spinscope_images.contents import (
    MAX_FILE_FRAMES,
    Contents,
    ImageFileError,
    Stack,
    array_stacks,
    check_unpacked_size,
    single_values,
)


def open_hdf5(file: BinaryIO, cleanup: ExitStack) -> Contents:
    # Given a Python file, HDF5 takes no lock, so it cannot get in the writer's way.
    root = cleanup.enter_context(h5py.File(file, "r"))
    images = _group(root, "images")
    stacks: list[Stack] = []
    values = _attributes(root) | _attributes(_group(root, "globals"))
    for name, dataset in _datasets(root if images is None else images):
        stacks += array_stacks(name, dataset.shape, dataset.dtype, functools.partial(_itself, dataset))
        if dataset.size == 1 and dataset.dtype.kind in "uif":
            values.setdefault(name, dataset[()])
    cameras = [_attributes(_group(images, name)) for name in images or ()]
    failed = bool(cameras) and all(single_values(camera).get("failed_shot") for camera in cameras)
    return Contents(stacks, single_values(values), _units(_group(root, "globals")), failed)


def open_matlab_hdf5(file: BinaryIO, cleanup: ExitStack) -> Contents:
    root = cleanup.enter_context(h5py.File(file, "r"))
    stacks: list[Stack] = []
    values = {}
    for name, dataset in _matlab_datasets(root):
        view = functools.partial(_Transposed, dataset)
        stacks += array_stacks(name, dataset.shape[::-1], dataset.dtype, view, frames_last=True)
        if dataset.size == 1 and dataset.dtype.kind in "uif":
            values[name] = dataset[()]
    return Contents(stacks, single_values(values))


def _itself(dataset: Any) -> Any:
    return dataset


class _Transposed:
    """MATLAB stores an array with its axes reversed."""

    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset

    def __getitem__(self, place: tuple[Any, ...]) -> Any:
        return self._dataset[place[::-1]].T


def _matlab_datasets(root: Any) -> Iterator[tuple[str, Any]]:
    for name, dataset in _datasets(root):
        if name.startswith("#"):
            continue
        if h5py.check_ref_dtype(dataset.dtype) is not h5py.Reference:
            yield name, dataset
        elif dataset.size <= MAX_FILE_FRAMES:  # A cell, or a field of an array of structs.
            for number, reference in enumerate(dataset[()].ravel(), 1):
                if isinstance(cell := root[reference], h5py.Dataset):
                    yield f"{name}/{number}", _checked(name, cell)


def _units(parameters: Any) -> dict[str, str]:
    """runmanager keeps what was typed in its Units column in /globals/<group>/units."""
    groups = filter(None, (_group(parameters, name) for name in parameters or ()))
    typed = [single_values(_attributes(_group(group, "units"))) for group in groups]
    return {name: unit for units in typed for name, unit in units.items() if isinstance(unit, str) and unit}


def _group(parent: Any, name: str) -> Any:
    """The group of that name, unless it is absent or only linked to."""
    is_here = isinstance(parent.get(name, getlink=True), h5py.HardLink)
    return parent[name] if is_here and isinstance(parent[name], h5py.Group) else None


def _datasets(group: Any) -> list[tuple[str, Any]]:
    """`visititems` follows neither soft nor external links."""
    found: list[tuple[str, Any]] = []
    group.visititems(lambda name, item: found.append((name, item)))
    return [
        (name, _checked(name, item)) for name, item in found if isinstance(item, h5py.Dataset) and item.size
    ]


def _checked(name: str, dataset: Any) -> Any:
    if dataset.is_virtual or dataset.external:
        raise ImageFileError(f"its dataset {name} keeps its data in other files, which are not followed")
    check_unpacked_size(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize)
    return dataset


def _attributes(holder: Any) -> dict[str, Any]:
    values = {}
    for name in () if holder is None else holder.attrs:
        try:
            values[name] = holder.attrs[name]
        except (OSError, TypeError):  # A type that numpy has no match for.
            continue
    return values
