"""Drivers by name: ours, and those that other packages offer through entry points."""

from importlib.metadata import EntryPoint, entry_points
from typing import Any

from spinscope_drivers.errors import DeviceSetupError

BUILT_IN = {
    "awg": {
        "keysight": "spinscope_drivers.awg.keysight:KeysightAwg",
        "rigol": "spinscope_drivers.awg.rigol:RigolAwg",
    },
    "daq": {"ni": "spinscope_drivers.daq.ni:NiDaq"},
    "camera": {
        "basler": "spinscope_drivers.camera.basler:BaslerCamera",
        "folder": "spinscope_drivers.camera.folder:FolderCamera",
    },
}
AWG_TWINS = {
    "keysight": "spinscope_drivers.awg.keysight_twin:KeysightTwin",
    "rigol": "spinscope_drivers.awg.rigol_twin:RigolTwin",
}


def driver_names(kind: str) -> list[str]:
    """For "awg", "daq" or "camera"."""
    return sorted({*BUILT_IN[kind], *entry_points(group=f"spinscope.{kind}").names})


def find_driver(kind: str, name: str) -> EntryPoint:
    """A name is only ever looked up, so settings cannot make Spinscope import anything else."""
    group = f"spinscope.{kind}"
    if name in BUILT_IN[kind]:
        return EntryPoint(name, BUILT_IN[kind][name], group)
    for entry in entry_points(group=group, name=name):
        return entry
    raise DeviceSetupError(
        f"{kind}.driver: there is no driver {name!r}. "
        f"Choose from {', '.join(driver_names(kind))}, or install the package that offers it."
    )


def load_driver(kind: str, name: str) -> Any:
    """The class, which takes its section of the settings."""
    entry = find_driver(kind, name)
    try:
        return entry.load()
    except Exception as error:
        raise DeviceSetupError(
            f"{kind}.driver: {name} ({entry.value}) could not be loaded: {error}. Reinstall its package."
        ) from error


def load_awg_twin(name: str) -> Any:
    return EntryPoint(name, AWG_TWINS[name], "").load()
