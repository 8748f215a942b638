"""`spinscope replay`."""

from spinscope.cli.common import AsJson, Method, Overrides, SettingsFile, assignments
from spinscope.cli.folders import Folder, FrameRoles, FrequencyGlobal, FrequencyTable, Original, read_folder
from spinscope.cli.results import print_result, recovered


def replay(
    folder: Folder,
    method: Method = None,
    original: Original = False,
    frequency_table: FrequencyTable = None,
    frequency_global: FrequencyGlobal = None,
    roles: FrameRoles = None,
    settings_file: SettingsFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Analyse a run again from its raw frames, with its own settings.

    --settings and --set can change [imaging], [recovery] and calibration.polarity.
    Another program's shots take all of your settings, and are scored if you --set their signal.
    """
    model = read_folder(
        folder,
        settings_file,
        assignments(overrides, recovery__method=method),
        original=original,
        frequency_table=frequency_table,
        frequency_global=frequency_global,
        roles=roles,
    )
    print_result(recovered(model), as_json)
