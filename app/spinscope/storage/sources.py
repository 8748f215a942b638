"""Opening a folder of shots, whoever wrote it."""

from pathlib import Path

from spinscope.errors import InputError
from spinscope.files.shot_finding import NoImagesError
from spinscope.settings.loading import load_settings
from spinscope.settings.schema import Settings
from spinscope.storage.folder import SHOTS_FOLDER, RunFolder, RunSource
from spinscope.storage.foreign import ForeignOptions, open_foreign
from spinscope.storage.manifest import MANIFEST_NAME


def is_foreign(path: Path) -> bool:
    """Whether it is a folder that Spinscope did not write. A run that has lost its manifest is still ours."""
    ours = (path / MANIFEST_NAME, path / SHOTS_FOLDER / "000001.h5")
    return path.is_dir() and not any(file.exists() for file in ours)


def open_source(
    path: Path, settings: Settings | None = None, options: ForeignOptions | None = None
) -> RunSource:
    """`settings`, which default to the usual ones, and `options` serve only another program's folder."""
    if not is_foreign(path):
        return RunFolder(path)
    try:
        return open_foreign(path, settings or load_settings(), options or ForeignOptions())
    except NoImagesError:
        raise InputError(f"{path}: is not a run, for it has no {MANIFEST_NAME} and no image files") from None
