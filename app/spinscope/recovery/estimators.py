"""The estimators by name. To add one, write a function shaped like `recover_fista` and register it below."""

from dataclasses import dataclass, replace
from pkgutil import resolve_name

from spinscope.errors import InputError
from spinscope.grid import Grid
from spinscope.recovery.fit_to_grid import check_fit
from spinscope.recovery.measurements import Kind, Measurements
from spinscope.recovery.result import FoundPulse, Progress, Recovery, Spectrum
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

__all__ = [
    "ESTIMATORS",
    "METHODS",
    "FoundPulse",
    "Recovery",
    "Spectrum",
    "methods_for",
    "recover",
    "resolve_method",
]


@dataclass(frozen=True)
class Estimator:
    function: str
    """Imported when first used, so that checking a name loads no compiler."""
    kinds: tuple[Kind, ...]
    summary: str


_DRESSED: tuple[Kind, ...] = ("sine", "echo", "array", "cosine")
ESTIMATORS = {
    "fista": Estimator("linear:recover_fista", _DRESSED, "The paper's LASSO."),
    "dst": Estimator("linear:recover_dst", ("sine",), "The inverse sine transform, for a complete sweep."),
    "refined": Estimator("refined:recover_refined", _DRESSED, "Any shape, with error bars."),
    "pulses": Estimator("pulses.estimator:recover_pulses", _DRESSED, "Copies of a known pulse."),
    "ramsey": Estimator("direct:recover_ramsey", ("ramsey",), "The field, window by window."),
    "spectrum": Estimator("direct:recover_spectrum", ("power",), "Fourier magnitudes, and no waveform."),
}
METHODS = tuple(ESTIMATORS)


def methods_for(kind: Kind) -> tuple[str, ...]:
    """The methods that take this kind of shot, the usual one first."""
    return tuple(name for name, estimator in ESTIMATORS.items() if kind in estimator.kinds)


def resolve_method(name: str, kind: Kind, complete: bool) -> str:
    name, able = name.strip().lower(), methods_for(kind)
    if name in ("auto", ""):
        if kind == "array":  # One shot has too few measurements for any other.
            return "pulses"
        return "dst" if complete and "dst" in able else able[0]
    if name not in ESTIMATORS:
        raise InputError(f"recovery.method = {name}: no such method. Choose from auto, {', '.join(METHODS)}.")
    if name not in able:
        raise InputError(
            f"recovery.method = {name}: it cannot use {kind} shots. Choose from auto, {', '.join(able)}."
        )
    return name


def waveform_hz(measurements: Measurements, grid: Grid, settings: Settings, method: str) -> Floats:
    """`recover`'s waveform alone, which for `fista` on plain shots and `dst` is far quicker."""
    return _waveform(measurements, grid, settings, method, None).field_hz


def recover(
    measurements: Measurements, grid: Grid, settings: Settings, method: str, progress: Progress | None = None
) -> Recovery:
    """Works from no shots up, and gives the same answer every time."""
    recovery = _waveform(measurements, grid, settings, method, progress)
    if recovery.spectrum is not None:
        return recovery
    from spinscope.recovery.pulses.listing import with_listing

    return with_listing(recovery, measurements, settings, progress)


def _waveform(
    measurements: Measurements, grid: Grid, settings: Settings, method: str, progress: Progress | None
) -> Recovery:
    note = settings.recovery.template_note if settings.recovery.template else ""
    doubts = (*filter(None, [note]), *check_fit(measurements, grid))
    name = resolve_method(method, measurements.kind, measurements.is_complete(grid))
    function = resolve_name(f"spinscope.recovery.{ESTIMATORS[name].function}")
    recovery: Recovery = function(measurements, grid, settings, progress)
    return replace(recovery, warnings=(*doubts, *recovery.warnings))
