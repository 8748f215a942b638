import gc
import logging
import shutil

import pytest
from PyQt6.QtCore import QCoreApplication, QEvent

from spinscope.acquisition.unattended import acquire
from spinscope.gui.application import qt_application
from spinscope.gui.state.context import Launch
from spinscope.gui.window import Window
from spinscope.settings.loading import with_values
from spinscope.settings.schema import Settings
from spinscope.storage.library import runs_folder
from tests.support.console import User


@pytest.fixture
def open_window(qtbot, private_folders, caplog):
    """Gives a `User` at a new window. A panel that failed to draw fails the test."""
    users = []

    def opener(values=None, **launch):
        settings = with_values(Settings(), {"run.shots": 4, "run.seed": 3, **(values or {})})
        window = Window(Launch(settings, private_folders / "settings.ini", **launch))
        users.append(User(qtbot, window))
        window.resize(1366, 740)
        window.show()
        users[-1].wait(lambda: window.desk.workspace)
        return users[-1]

    with qt_application():
        yield opener
        for user in users:
            user.window.release()
            user.window.deleteLater()
        QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        users.clear()
        gc.collect()
    surprises = [
        each for each in caplog.get_records("call") if each.exc_info and each.levelno == logging.ERROR
    ]
    assert not surprises, surprises[0].exc_info


@pytest.fixture(scope="session")
def acquired_run(tmp_path_factory):
    values = {"run.shots": 20, "run.seed": 5, "signal.pulses_ms": "3.66"}
    settings = with_values(Settings(), {**values, "quality.min_turned_share": 0})  # So that none is retaken.
    return acquire(settings, tmp_path_factory.mktemp("acquired") / "run")


@pytest.fixture
def saved_run(acquired_run):
    """A finished run of one pulse, in the folder where the window looks for runs."""
    return shutil.copytree(acquired_run, runs_folder(Settings()) / "first")


@pytest.fixture
def no_instruments(monkeypatch):
    """Fails the test if even a twin is made."""
    asked = []

    def refuse(*arguments, **_):
        asked.append(arguments)
        raise AssertionError("an instrument was wanted")

    monkeypatch.setattr("spinscope.acquisition.bench.assemble", refuse)
    yield
    assert not asked
