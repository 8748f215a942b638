"""What a person would do in the windows: make the globals, choose the script and the routine."""

import runpy
import sys
from pathlib import Path

import labscript
import runmanager
from labscript_utils.labconfig import LabConfig, save_appconfig

config = LabConfig()
scripts = Path(config.get("DEFAULT", "labscriptlib"))
globals_file = str(scripts / "globals.h5")
runmanager.new_globals_file(globals_file)
runmanager.new_group(globals_file, "spinscope")
for name, typed in {
    "spinscope_tag": "''",
    "spinscope_rf": "()  # set by Spinscope",
    "spinscope_coil": "()",
    "spinscope_carrier_hz": "603e3",
    "spinscope_frequency_hz": "0",
    "spinscope_centre_s": "0",
    "hold_s": "1",
}.items():
    runmanager.new_global(globals_file, "spinscope", name)
    runmanager.set_value(globals_file, "spinscope", name, typed)

group = (globals_file, "spinscope")
runmanager_state = {
    "h5_files_open": [globals_file],
    "active_groups": [group],
    "groups_open": [group],
    "current_labscript_file": str(scripts / "sense.py"),
    "is_using_default_shot_output_folder": True,
    "send_to_blacs": True,
    "send_to_runviewer": False,
    "blacs_host": "localhost",
}
save_appconfig(config.get("runmanager", "autoload_config_file"), {"runmanager_state": runmanager_state})
lyse_state = {"multishot": [(str(scripts / "recover_waveform.py"), 2)]}
save_appconfig(config.get("lyse", "autoload_config_file"), {"lyse_state": lyse_state})

sys.path.insert(0, str(scripts))
labscript.labscript_init(config.get("paths", "connection_table_h5"), new=True, overwrite=True)
runpy.run_path(config.get("paths", "connection_table_py"), run_name="__main__")
