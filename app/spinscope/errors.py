"""Errors that are shown to people as they are, without a traceback."""


class SpinscopeError(Exception):
    """Something went wrong, and the message says what."""


class InputError(SpinscopeError, ValueError):
    """A setting, file or folder is wrong. The message names it, the place and the cause."""
