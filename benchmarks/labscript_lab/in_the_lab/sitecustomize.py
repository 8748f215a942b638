"""Gives each of labscript's processes the trial's profile, in place of the one in the user's home."""

import os
from pathlib import Path

import labscript_profile

labscript_profile.LABSCRIPT_SUITE_PROFILE = Path(os.environ["TRIAL_PROFILE"])
labscript_profile.add_userlib_and_pythonlib()
