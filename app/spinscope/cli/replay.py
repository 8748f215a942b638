"""`spinscope replay`."""

from functools import partial

from spinscope.cli.common import AsJson, Method, Overrides, SettingsFile, assignments
from spinscope.cli.folders import Folder, FrameRoles, FrequencyGlobal, FrequencyTable, Original, read_folder
from spinscope.cli.results import print_result, recovered
from spinscope.cli.scan import replay_scan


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
    """Analyse a run, or each point of a scan, again from its raw frames, with its own settings.

    --settings and --set can change [imaging], [recovery] and calibration.polarity.
    Another program's shots take all of your settings, and are scored if you --set their signal.
    """
    from spinscope.storage.scan_folder import is_scan

    read = partial(
        read_folder,
        settings_file=settings_file,
        assignments=assignments(overrides, recovery__method=method),
        original=original,
        frequency_table=frequency_table,
        frequency_global=frequency_global,
        roles=roles,
    )
    if is_scan(folder):
        replay_scan(folder, read, as_json)
    else:
        print_result(recovered(read(folder)), as_json)
