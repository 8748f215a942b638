import logging
from pathlib import Path

from spinscope.logs import _SharedLog


def test_a_log_that_cannot_be_renamed_loses_nothing_and_turns_over_later(tmp_path, monkeypatch):
    def held_open(*_):
        raise PermissionError

    log = _SharedLog(tmp_path / "a.log", maxBytes=10, backupCount=2)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", held_open)
        for word in ("the first", "the second"):
            log.emit(logging.makeLogRecord({"msg": word}))
    log.emit(logging.makeLogRecord({"msg": "the third"}))
    log.close()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "a.log.1": "the first\nthe second\n",
        "a.log": "the third\n",
    }
