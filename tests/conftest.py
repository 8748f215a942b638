import os
import signal

import platformdirs
import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# Tests run side by side, one a core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A job in the background, or under nohup, begins with these ignored, and so would the commands under test.
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "SIGHUP"):
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


@pytest.fixture(autouse=True)
def private_folders(tmp_path_factory, monkeypatch):
    """No test, and no process that it starts, sees the user's settings, runs or log."""
    home = tmp_path_factory.mktemp("home")
    monkeypatch.chdir(home)
    for kind in ("CONFIG", "DATA", "STATE"):
        monkeypatch.setenv(f"XDG_{kind}_HOME", str(home / kind.lower()))
    for name in ("APPDATA", "LOCAL_APPDATA", "PERSONAL"):
        monkeypatch.setenv(f"WIN_PD_OVERRIDE_{name}", str(home / name.lower()))
    monkeypatch.setenv("XDG_DOCUMENTS_DIR", str(home / "documents"))
    assert platformdirs.user_documents_path().is_relative_to(home)
    assert platformdirs.user_config_path().is_relative_to(home)
    return home
