"""The latest lines of the log, kept for the panel that shows them."""

import logging
from collections import deque

from spinscope.logs import LOGGER_NAMES

KEPT_LINES = 2000


class LogFeed(logging.Handler):
    """Any thread adds to `fresh`, and the panel takes from it."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
        self.fresh: deque[tuple[int, str]] = deque(maxlen=KEPT_LINES)
        for name in LOGGER_NAMES:
            logging.getLogger(name).setLevel(logging.INFO)
            logging.getLogger(name).addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        self.fresh.append((record.levelno, self.format(record)))

    def close(self) -> None:
        for name in LOGGER_NAMES:
            logging.getLogger(name).removeHandler(self)
        super().close()
