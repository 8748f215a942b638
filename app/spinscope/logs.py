"""The rotating log file."""

import logging
from logging.handlers import RotatingFileHandler
from pathlib import Path

import platformdirs

LOGGER_NAMES = ("spinscope", "spinscope_drivers")


class _SharedLog(RotatingFileHandler):
    def doRollover(self) -> None:
        # Windows cannot rename the file while another Spinscope has it open. It then grows until one can.
        aside = Path(self.baseFilename + ".turning")
        if self.stream:
            self.stream.close()
        try:
            Path(self.baseFilename).replace(aside)
        except OSError:
            self.stream = self._open()
            return
        aside.replace(self.baseFilename)
        self.stream = self._open()
        super().doRollover()


def log_path() -> Path:
    return platformdirs.user_log_path("spinscope", False) / "spinscope.log"


def start_logging() -> None:
    """Safe to call again. Where the file cannot be written, the program goes on without it."""
    loggers = [logging.getLogger(name) for name in LOGGER_NAMES]
    if any(isinstance(handler, RotatingFileHandler) for handler in loggers[0].handlers):
        return
    try:
        log_path().parent.mkdir(parents=True, exist_ok=True)
        handler = _SharedLog(log_path(), maxBytes=2_000_000, backupCount=5, encoding="utf-8")
    except OSError as error:
        loggers[0].warning("No log is kept: %s cannot be written (%s).", log_path(), error.strerror)
        return
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    for logger in loggers:
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
