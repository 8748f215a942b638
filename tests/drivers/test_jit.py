import subprocess
import sys
import threading

import pytest

from spinscope_physics.jit import share_out

KERNEL = """
from spinscope_physics.jit import kernel

@kernel
def ratio(a, b):
    return a / b

print(ratio(6.0, 3.0), ratio(1.0, 0.0), type(ratio._cache).__name__, len(ratio.stats.cache_hits))
"""


def run_kernel(folder):
    done = subprocess.run([sys.executable, folder / "ratio.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_kernel_is_cached_and_still_runs_where_nothing_can_be_written(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    for name in ("writable", "locked"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "ratio.py").write_text(KERNEL)
    assert run_kernel(tmp_path / "writable") == ["2.0", "inf", "FunctionCache", "0"]
    assert run_kernel(tmp_path / "writable") == ["2.0", "inf", "FunctionCache", "1"]

    # A file in the place of each cache folder stops even an administrator from writing there.
    blocker = tmp_path / "locked" / "__pycache__"
    blocker.touch()
    for name in ("XDG_CACHE_HOME", "HOME"):
        monkeypatch.setenv(name, str(blocker))
    ratio, infinity, cache, _ = run_kernel(tmp_path / "locked")
    assert (ratio, infinity) == ("2.0", "inf")
    assert cache == "NullCache" or sys.platform == "win32"


@pytest.mark.parametrize(("count", "least"), [(0, 1), (1, 1), (7, 1), (1000, 0), (1000, 300)])
def test_shared_work_covers_every_item_once(count, least):
    parts = []
    share_out(lambda part: parts.append(range(count)[part]), count, least=least)
    assert sorted(item for part in parts for item in part) == list(range(count))
    assert all(len(part) >= min(least, count) for part in parts)


def test_a_failure_in_shared_work_is_raised_and_leaves_no_thread():
    with pytest.raises(ZeroDivisionError):
        share_out(lambda part: 1 / part.start, 100)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("kernel")]
