"""Where the three clouds land, and which is m=-1. It comes first, and needs no fit."""

import math
from collections.abc import Sequence

import numpy as np

from spinscope.calibration.findings import Quantity, Series, Value
from spinscope.calibration.probes import Kit, Probe
from spinscope.calibration.recorder import Counted
from spinscope.calibration.steps.base import Conclusion, Point, Scan
from spinscope.imaging import flags
from spinscope.imaging.regions import SPIN_NAMES, Region, format_regions
from spinscope.settings.imaging import ImagingSettings

KEY, TITLE = "regions", "Regions"
SURVEY_SLACK = 0.03  # The first scans are blind, and may drive the amplifier beyond its model.
# In nominal pi/2 pulses. No ratio is a whole number, so no Rabi frequency hides from them all.
_LENGTHS = (0.0, 0.17, 0.37, 0.8, 1.35, 2.3, 3.9, 6.7)
_SEARCH_STEPS = 8
_LEAST_USABLE, _LEAST_TRANSFER, _LEAST_AT_REST = 0.7, 0.1, 0.65  # Shares: of the images, and of the atoms.
_CONVENTION = "By convention, the cloud that is there without RF is m=-1: images cannot tell it from m=+1."
_NO_TRANSFER = (
    "The RF moved too few atoms to show three clouds. Check the RF cable and amplifier, the AWG's trigger, "
    "the gradient coil and sensor.larmor_hz."
)


def first_scan(kit: Kit) -> Scan:
    """No RF, then ever longer pulses."""

    def probe(_: str, length_us: float) -> Probe:
        return Probe(
            kit.burst(kit.pulse_hz if length_us else 0.0, length_us / 1e6 or kit.pulse_s), kit.settings
        )

    points = [Point("", length * kit.pulse_s * 1e6) for length in _LENGTHS]
    return Scan("Pulse length (us)", points, probe, SURVEY_SLACK)


def wider_scan(kit: Kit) -> Scan:
    """For a resonance outside the first pulses' bandwidth."""

    def probe(_: str, offset_khz: float) -> Probe:
        return Probe(
            kit.burst(kit.pulse_hz, 1.5 * kit.pulse_s), kit.settings, carrier_offset_hz=1e3 * offset_khz
        )

    # A pulse's bandwidth apart, unless eight such steps would stray a quarter of the way to zero.
    step_khz = min(kit.pulse_hz, 0.03 * kit.settings.sensor.larmor_hz) / 1e3
    points = [Point("", sign * n * step_khz) for n in range(1, _SEARCH_STEPS + 1) for sign in (1, -1)]
    return Scan("Carrier offset (kHz)", points, probe, SURVEY_SLACK)


def direction_deg(regions: Sequence[Region]) -> float:
    plus, minus = (next(region for region in regions if region.name == name) for name in ("plus", "minus"))
    return math.degrees(math.atan2(plus.row - minus.row, plus.column - minus.column))


def is_reversed(first: Sequence[Counted]) -> bool:
    """Whether the shot without RF has its atoms in the region called plus."""
    return any(each.index == 0 and each.reading.usable and each.reading.polarisation > 0 for each in first)


def turned_round(imaging: ImagingSettings, regions: Sequence[Region]) -> ImagingSettings:
    names = {"plus": "minus", "zero": "zero", "minus": "plus"}
    swapped = [region._replace(name=names[region.name]) for region in regions]
    text = format_regions(swapped) if imaging.regions else ""
    return imaging.replace(regions=text, plus_direction_deg=direction_deg(swapped))


def problem_with(scans: Sequence[Sequence[Counted]], regions: Sequence[Region]) -> str:
    readings = [each.reading for scan in scans for each in scan]
    usable = [reading for reading in readings if reading.usable]
    if len(usable) < _LEAST_USABLE * len(readings) or not usable:
        raised = flags.in_order(
            flag for reading in readings for flag in reading.flags if flag in flags.UNUSABLE
        )
        return " ".join(["Too few images can be counted.", *(flags.MEANINGS[flag] for flag in raised)])
    if {region.name for region in regions} != set(SPIN_NAMES) or flags.STATES_ASSUMED in usable[-1].flags:
        return _NO_TRANSFER
    if np.ptp([reading.polarisation for reading in usable]) < 2 * _LEAST_TRANSFER:
        return _NO_TRANSFER
    at_rest = [each.reading for each in scans[0] if each.index == 0 and each.reading.usable]
    if not at_rest:
        return "The image without RF cannot be counted, so m=-1 is not known. Calibrate again."
    if (share := at_rest[0].fractions["minus"]) < _LEAST_AT_REST:
        return f"Without RF only {share:.0%} of the atoms are in an outer cloud. Check the state preparation."
    return ""


def conclude(
    scans: Sequence[Sequence[Counted]], regions: Sequence[Region], given: ImagingSettings
) -> Conclusion:
    if problem := problem_with(scans, regions):
        return Conclusion((), problem=problem)
    at_rest = next(each.reading for each in scans[0] if each.index == 0)
    plus, minus = (next(region for region in regions if region.name == name) for name in ("plus", "minus"))
    # A centre is good to about a pixel, for the clouds wander as much.
    sigma_deg = math.degrees(math.sqrt(2) / max(plus.distance(minus), 1.0))
    direction = round(direction_deg(regions), 1) + 0.0  # Never -0.
    values: dict[str, Value] = {"imaging.plus_direction_deg": direction}
    if given.regions:  # Blank is left blank, for then each run finds the clouds itself and follows them.
        values["imaging.regions"] = format_regions(regions)
    share_sigma = math.hypot(at_rest.sigmas["plus"], at_rest.sigmas["zero"]) / at_rest.total
    quantities = (
        Quantity(name="m=+1 lies toward", value=direction, sigma=sigma_deg, unit="deg"),
        Quantity(
            name="m=-1 without RF",
            value=100 * at_rest.fractions["minus"],
            sigma=100 * share_sigma,
            unit="%",
        ),
    )
    return Conclusion(
        quantities, values, note=f"Row, column and radius: {format_regions(regions)}. {_CONVENTION}"
    )


def shares(scan: Scan, counted: Sequence[Counted]) -> tuple[Series, ...]:
    usable = [each for each in counted if each.reading.usable and set(each.reading.atoms) == set(SPIN_NAMES)]
    return tuple(
        Series(
            name=label,
            x=tuple(scan.points[each.index].x for each in usable),
            y=tuple(each.reading.fractions[name] for each in usable),
            sigma=tuple(each.reading.sigmas[name] / each.reading.total for each in usable),
        )
        for name, label in zip(SPIN_NAMES, ("m=+1", "m=0", "m=-1"), strict=True)
    )
