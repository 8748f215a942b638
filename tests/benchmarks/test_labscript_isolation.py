import os
import socket

import pytest

from benchmarks.labscript_lab.suite import Suite


@pytest.mark.parametrize(("interfaces", "process"), [(["lo", "eth0"], 1), (["lo"], 4321)])
def test_the_suite_starts_nowhere_but_in_a_namespace_of_its_own(interfaces, process, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="nothing but loopback"):
        patch.setattr(socket, "if_nameindex", lambda: list(enumerate(interfaces)))
        patch.setattr(os, "getpid", lambda: process)
        Suite(tmp_path / "no-python", tmp_path, tmp_path / "twin")
    assert not list(tmp_path.iterdir())
