"""What a reader of an array's result should know about its sites."""

from collections import defaultdict
from collections.abc import Sequence

from spinscope.analysis.results import Cloud, ShotResult
from spinscope.imaging.flags import MEANINGS
from spinscope.sensor.array import is_array, site_gains
from spinscope.settings.schema import Settings

_MOST_NUMBERS = 8


def site_warnings(
    shots: Sequence[ShotResult], wild: Sequence[Cloud], settings: Settings, *, real_atoms: bool
) -> list[str]:
    """Nothing for a run that is not an array's."""
    if not is_array(settings):
        return []
    attempts: dict[tuple[int, str, str], list[int]] = defaultdict(list)
    for shot in shots:
        for site, reading in enumerate(shot.reading.sites if shot.reading and not shot.left_out else ()):
            if not reading.usable:
                flag = reading.flags[0]
                attempts[site, "left out of", f"flagged {flag}. {MEANINGS[flag]}"].append(shot.number)
    for cloud in wild:
        attempts[cloud.site, "set aside in", "the other sites show it to be wild."].append(cloud.shot.number)
    return [
        *_doubts_of_gains(settings, real_atoms),
        *(
            f"Site {site + 1} is {fate} {_listed(numbers)}: {why}"
            for (site, fate, why), numbers in sorted(attempts.items())
        ),
    ]


def _listed(numbers: list[int]) -> str:
    if len(numbers) > _MOST_NUMBERS:
        return f"{len(numbers)} attempts"
    return f"attempt{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"


def _doubts_of_gains(settings: Settings, real_atoms: bool) -> list[str]:
    measured = settings.calibration.site_gains
    advice = "Measure them: spinscope calibrate --set run.protocol=array."
    if measured and measured != site_gains(settings):
        return [f"calibration.site_gains are of another row, so the gains are taken to be as built. {advice}"]
    if not measured and (real_atoms or settings.twin.preset in ("rough", "uncalibrated")):
        return [
            f"The sites' gains are taken to be as built, and an error of 0.5% can misplace a pulse. {advice}"
        ]
    return []
