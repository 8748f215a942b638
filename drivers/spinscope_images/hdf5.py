"""HDF5: labscript's shot files and our own, whole scans, and MATLAB 7.3. No other file is ever opened."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, BinaryIO

import h5py
import hdf5plugin  # noqa: F401 - importing it gives HDF5 the Zstandard, Blosc, LZ4 and bitshuffle filters

from spinscope_images.contents import (
    MAX_FILE_FRAMES,
    Contents,
    ImageFileError,
    Parameter,
    Stack,
    array_stacks,
    check_unpacked_size,
    is_series,
    series_values,
    single_values,
)
from spinscope_images.naming import ROLES, natural_order, words_of

Datasets = list[tuple[str, Any]]


def open_hdf5(file: BinaryIO, cleanup: ExitStack) -> Contents:
    # Given a Python file, HDF5 takes no lock, so it cannot get in the writer's way.
    root = cleanup.enter_context(h5py.File(file, "r"))
    images = own_group(root, "images")
    datasets = _datasets(root if images is None else images)
    framed = [(stack, dataset) for name, dataset in datasets for stack in _stacks(name, dataset)]
    stacks = [stack for stack, _ in framed]
    values = attributes_of(root) | attributes_of(own_group(root, "globals"))
    if sum(stack.count for stack in stacks) > len(ROLES):  # It may be a scan, with values for each shot.
        datasets = datasets if images is None else _datasets(root)
        values_of_group = functools.cache(functools.partial(_values_of_group, root))
        stacks = [
            dataclasses.replace(stack, parameters=_own_values(dataset, values_of_group))
            for stack, dataset in framed
        ]
    values = dict(_small_arrays(datasets)) | values
    cameras = [attributes_of(own_group(images, name)) for name in images or ()]
    failed = bool(cameras) and all(single_values(camera).get("failed_shot") for camera in cameras)
    return Contents(stacks, single_values(values), _units(root, datasets), failed, series_values(values))


def open_matlab_hdf5(file: BinaryIO, cleanup: ExitStack) -> Contents:
    datasets = list(_matlab_datasets(cleanup.enter_context(h5py.File(file, "r"))))
    stacks: list[Stack] = []
    for name, dataset in datasets:
        view = functools.partial(_Transposed, dataset)
        found = array_stacks(name, dataset.shape[::-1], dataset.dtype, view, frames_last=True)
        stacks += _checked(found, dataset)
    values = dict(_small_arrays(datasets))
    return Contents(stacks, single_values(values), series=series_values(values))


def _stacks(name: str, dataset: Any) -> list[Stack]:
    return _checked(array_stacks(name, dataset.shape, dataset.dtype, lambda: dataset), dataset)


def _checked(stacks: list[Stack], dataset: Any) -> list[Stack]:
    if stacks and (cause := _why_unreadable(dataset)):
        raise ImageFileError(f"its dataset {stacks[0].name} {cause}")
    return stacks


def _why_unreadable(dataset: Any) -> str:
    if dataset.is_virtual or dataset.external:
        return "keeps its data in other files, which are not followed"
    check_unpacked_size(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize)
    storage = dataset.id.get_create_plist()
    for code, _, _, label in map(storage.get_filter, range(storage.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            return (
                f"is compressed by HDF5 filter {code} ({label.decode(errors='replace')}), which is not read"
            )
    return ""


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
        # A cell, or a field of an array of structs.
        elif dataset.size <= MAX_FILE_FRAMES and not _why_unreadable(dataset):
            for number, reference in enumerate(dataset[()].ravel(), 1):
                if isinstance(cell := root[reference], h5py.Dataset):
                    yield f"{name}/{number}", cell


def _small_arrays(datasets: Datasets) -> Iterator[tuple[str, Any]]:
    """Single numbers, lists of them, and the columns of tables."""
    for name, dataset in datasets:
        kinds = {f"{name}/{column}": column for column in dataset.dtype.names or ()} or {name: None}
        for label, column in kinds.items():
            dtype = dataset.dtype if column is None else dataset.dtype[column]
            if is_series(dataset.shape, dtype) and not _why_unreadable(dataset):
                yield label, dataset[() if column is None else column]


def _own_values(dataset: Any, values_of_group: Any) -> dict[str, Parameter]:
    """A frame's attributes, over the attributes and single numbers of the groups that it is in."""
    values: dict[str, Parameter] = {}
    parts = dataset.name.split("/")
    for depth in range(2, len(parts)):
        values |= values_of_group("/".join(parts[:depth]))
    return values | single_values(attributes_of(dataset))


def _values_of_group(root: Any, name: str) -> dict[str, Parameter]:
    inside = [(key, dataset) for key, dataset in _datasets(root[name]) if dataset.size == 1]
    return single_values(dict(_small_arrays(inside)) | attributes_of(root[name]))


def _units(root: Any, datasets: Datasets) -> dict[str, str]:
    """runmanager keeps what was typed in its Units column in /globals/<group>/units."""
    typed: dict[str, Parameter | None] = {}
    # In ARTIQ's files a unit says only how to show a value. The value itself is in SI.
    for name, dataset in () if "artiq_version" in root else datasets:
        if is_series(dataset.shape, dataset.dtype):
            stated = {key.lower(): value for key, value in single_values(attributes_of(dataset)).items()}
            typed[name] = stated.get("units", stated.get("unit"))
    parameters = own_group(root, "globals")
    for group in filter(None, (own_group(parameters, name) for name in parameters or ())):
        typed |= single_values(attributes_of(own_group(group, "units")))
    return {name: unit.strip() for name, unit in typed.items() if isinstance(unit, str) and unit.strip()}


def own_group(parent: Any, name: str) -> Any:
    """The group of that name, unless it is absent or only linked to."""
    is_here = isinstance(parent.get(name, getlink=True), h5py.HardLink)
    return parent[name] if is_here and isinstance(parent[name], h5py.Group) else None


def _datasets(group: Any) -> Datasets:
    """With shot 9 before shot 10. `visititems` follows neither soft nor external links."""
    found: Datasets = []
    group.visititems(lambda name, item: found.append((name, item)))
    datasets = [(name, item) for name, item in found if isinstance(item, h5py.Dataset) and item.size]
    return sorted(datasets, key=lambda entry: natural_order(words_of(entry[0])))


def attributes_of(holder: Any) -> dict[str, Any]:
    values = {}
    for name in () if holder is None else holder.attrs:
        try:
            values[name] = holder.attrs[name]
        except (OSError, TypeError):  # A type that numpy has no match for.
            continue
    return values
