"""Opening a folder of shots, whoever wrote it."""

from contextlib import suppress
from pathlib import Path

from spinscope.errors import InputError
from spinscope.files.shot_finding import NoImagesError
from spinscope.files.shot_frequencies import frequency_table_in
from spinscope.labscript.shot_file import read_shot_file, shot_paths
from spinscope.settings.loading import load_settings
from spinscope.settings.rig_identity import for_this_rig
from spinscope.settings.schema import Settings
from spinscope.storage.folder import SHOTS_FOLDER, RunFolder, RunSource
from spinscope.storage.foreign import ForeignOptions, open_foreign
from spinscope.storage.manifest import MANIFEST_NAME
from spinscope.storage.runmanager_tree import RunmanagerTree, newest_sequence

_SCAN_SUFFIXES = (".h5", ".hdf5", ".hdf", ".npz", ".mat")


def is_foreign(path: Path) -> bool:
    """Whether it is a folder that Spinscope did not write. A run that has lost its manifest is still ours."""
    if path.is_file():  # A whole scan may be one file. One of our own shots is no scan.
        return path.suffix.lower() in _SCAN_SUFFIXES and not (path.parent.parent / MANIFEST_NAME).exists()
    ours = (path / MANIFEST_NAME, path / SHOTS_FOLDER / "000001.h5")
    return path.is_dir() and not any(file.exists() for file in ours)


def open_source(
    path: Path, settings: Settings | None = None, options: ForeignOptions | None = None
) -> RunSource:
    """`settings`, which default to the usual ones, and `options` serve only another program's folder."""
    if not is_foreign(path):
        return RunFolder(path)
    settings, options = (
        for_this_rig(settings or load_settings(), real_atoms=True),
        options or ForeignOptions(),
    )
    newest = newest_sequence(path)
    if newest is not None and newest != path and options.frequency_table is not None:
        raise InputError(f"{path}: --frequencies is for one sequence's folder, such as {newest}")
    if newest is not None and (newest != path or _is_from_runmanager(path, settings, options)):
        return RunmanagerTree(path, newest, settings, options)
    try:
        return open_foreign(path, settings, options)
    except NoImagesError:
        raise InputError(f"{path}: is not a run, for it has no {MANIFEST_NAME} and no image files") from None


def _is_from_runmanager(folder: Path, settings: Settings, options: ForeignOptions) -> bool:
    """Other programs borrow labscript's layout, and a table of frequencies overrules any globals."""
    if options.frequency_table or (options.frequency_global is None and frequency_table_in(folder)):
        return False
    for path in shot_paths(folder)[:3]:
        with suppress(InputError):
            return bool(read_shot_file(path).sequence) or settings.run.protocol == "ramsey"
    return False
