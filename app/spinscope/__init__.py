"""Spinscope runs a cold-atom magnetometer.

The names below are the whole Python API; see docs/api.md. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spinscope.errors import InputError, SpinscopeError
from spinscope.version import VERSION

if TYPE_CHECKING:
    from spinscope.api import DetectedPulse, Result, Run, Spectrum, acquire, open_run, recover, simulate
    from spinscope.experiment import Experiment

__version__ = VERSION
__all__ = [
    "DetectedPulse",
    "Experiment",
    "InputError",
    "Result",
    "Run",
    "Spectrum",
    "SpinscopeError",
    "acquire",
    "open_run",
    "recover",
    "simulate",
]


def __getattr__(name: str) -> Any:
    """numpy and numba load only when the API is used, which keeps the command line quick."""
    if name in __all__:
        return getattr(
            import_module("spinscope.experiment" if name == "Experiment" else "spinscope.api"), name
        )
    raise AttributeError(f"module 'spinscope' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
