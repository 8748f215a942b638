"""Which rig a calibration belongs to, so that one rig's values are never quietly used on another."""

from spinscope.settings.calibration import CalibrationSettings
from spinscope.settings.imaging import ImagingSettings
from spinscope.settings.schema import Settings

MEASURED_IMAGING = ("plus_direction_deg", "regions")
"""What a calibration measures outside its own section."""
_TWIN = "the twin"
_PRESETS_FROM_A_SEED = ("rough", "uncalibrated")


def rig_name(settings: Settings) -> str:
    """As `calibration.rig` records it. A twin whose single noises are changed is still the same twin."""
    twin, awg, daq, camera = settings.twin, settings.awg, settings.daq, settings.camera
    if settings.simulated:
        seed = f", seed {twin.seed}" if twin.preset in _PRESETS_FROM_A_SEED else ""
        return f"{_TWIN} ({twin.preset}{seed})"
    # A watched folder may be a new one each day, with the same camera behind it.
    eye = camera.driver if camera.driver == "folder" else f"{camera.driver} {camera.address}"
    parts = f"{awg.driver} {awg.address} channel {awg.channel}", f"{daq.device}/{daq.coil_channel}", eye
    return f"the bench ({', '.join(' '.join(part.split()) for part in parts)})"


def is_twin(rig: str) -> bool:
    return rig.startswith(_TWIN)


def calibration_mismatch(settings: Settings, *, real_atoms: bool = False) -> str:
    """What is wrong, and what to do. Empty if the calibration is this rig's, or names no rig.

    `real_atoms` is for shots that a lab took without Spinscope's instruments.
    """
    then, now = settings.calibration.rig, _rig_in_use(settings, real_atoms)
    if then in ("", now):
        return ""
    start = f"The calibration was measured on {then}, but this is {now}"
    if _is_set_aside(then, now):
        return f"{start}, so runs use the default calibration and regions in its place."
    return f"{start}. Calibrate again, or clear calibration.rig if it is the same apparatus."


def for_this_rig(settings: Settings, *, real_atoms: bool = False) -> Settings:
    """The settings to run with: without a calibration that cannot be this rig's.

    One bench's values stay in use on another, for often only an address has changed, and the defaults fit
    no real rig. `calibration_mismatch` then goes on saying so.
    """
    then, now = settings.calibration.rig, _rig_in_use(settings, real_atoms)
    return without_calibration(settings) if _is_set_aside(then, now) else settings


def without_calibration(settings: Settings) -> Settings:
    defaults = {key: ImagingSettings.model_fields[key].default for key in MEASURED_IMAGING}
    return settings.replace(calibration=CalibrationSettings(), imaging=settings.imaging.replace(**defaults))


def _rig_in_use(settings: Settings, real_atoms: bool) -> str:
    if not (settings.labscript.enabled or (real_atoms and settings.simulated)):
        return rig_name(settings)
    # Nothing says which lab it is, so any real rig's calibration is taken to be its own.
    return "a real lab" if is_twin(settings.calibration.rig) else settings.calibration.rig


def _is_set_aside(then: str, now: str) -> bool:
    return then not in ("", now) and (is_twin(then) or is_twin(now))
