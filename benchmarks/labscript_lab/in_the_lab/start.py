"""Starts the named program of the suite, with its output boxes copied to standard output."""

import runpy
import sys

import labscript_utils.h5_lock  # noqa: F401 - it must come before h5py

# isort: split
from qtutils.outputbox import OutputBox


def copy_output():
    add_text = OutputBox._add_text

    def add_and_print(box):
        for text, _ in list(box._text_queue.queue)[:1]:
            print(text, end="", flush=True)
        add_text(box)

    OutputBox._add_text = add_and_print


def wire_blacs():
    """It sends its shots to lyse, and has the twin behind its mock camera."""
    from blacs.analysis_submission import AnalysisSubmission
    from blacs.tab_base_classes import Tab

    restore, create_worker = AnalysisSubmission.restore_save_data, Tab.create_worker

    def create_with_twin(tab, name, worker, *arguments):
        is_camera = str(worker).endswith("IMAQdxCameraWorker")
        create_worker(tab, name, "twin_camera.TwinCameraWorker" if is_camera else worker, *arguments)

    to_lyse = {"server": "localhost", "send_to_server": True}
    AnalysisSubmission.restore_save_data = lambda submission, _: restore(submission, to_lyse)
    Tab.create_worker = create_with_twin


program = sys.argv.pop()
copy_output()
if program == "blacs":
    wire_blacs()
runpy.run_module(program, run_name="__main__", alter_sys=True)
