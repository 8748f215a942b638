"""Declaring a Qt signal."""

from typing import Any, cast

from PyQt6.QtCore import pyqtSignal


def new_signal(*types: type) -> pyqtSignal:
    """`pyqtSignal`, whose type stub in some releases demands an argument that is optional."""
    return cast(pyqtSignal, cast(Any, pyqtSignal)(*types))
