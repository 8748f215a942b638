"""Which peaks of a recovered waveform are pulses.

The matched filter proposes. A pulse is listed only if the shots themselves bear it out: a weighted fit of the
template to them must need it, by a margin that allows for every place where noise could have put one.
"""

import numpy as np
from scipy.special import stdtrit

from spinscope.grid import Grid
from spinscope.recovery.matched import matched_filter
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.result import FoundPulse
from spinscope.recovery.template import Template, template_of
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

FALSE_ALARM = 0.01
"""The chance that noise alone passes the test somewhere in the window."""
_WEAKEST_PEAK = 0.06
_WEAKEST_SHARE = 0.3
"""Of the strongest pulse. The sensor's non-linearity makes echoes below this."""
_MOST_PEAKS, _FEW_PEAKS = 200, 25
_MODEL_ERROR = 0.3
_BACKGROUND_HZ = 500.0
"""The size of slow field to allow for."""


def detect_pulses(
    field_hz: Floats, measurements: Measurements, grid: Grid, settings: Settings, sigmas_hz: Floats
) -> tuple[FoundPulse, ...]:
    template = template_of(settings.recovery)
    pulse_hz = template.on_grid(grid)
    if not field_hz.any() or pulse_hz @ pulse_hz < 1e-12 * template.amplitude_hz**2:
        return ()
    # Padding lets a pulse start at t = 0, which is before the first sample.
    output = matched_filter(np.append(0.0, field_hz), pulse_hz) / (pulse_hz @ pulse_hz)
    fit = _TemplateFit(measurements, template, grid, sigmas_hz)
    # A pulse has side lobes of the other sign, so the two polarities compete as wholes.
    starts_s, scales, _ = min(
        (fit.confirm(_peaks_s(sign * output, template, grid), sign) for sign in (1, -1)),
        key=lambda each: each[2],
    )
    return tuple(
        FoundPulse(float(starts_s[index]), float(scales[index] * template.amplitude_hz))
        for index in np.argsort(starts_s)
    )


def _peaks_s(output: Floats, template: Template, grid: Grid) -> Floats:
    """Strongest first, and no two within one pulse."""
    remaining, reach = output.copy(), max(1, int(0.8 * template.width_s / grid.step_s))
    peaks: list[int] = []
    while len(peaks) < _MOST_PEAKS and remaining.max() > max(_WEAKEST_PEAK, 0.15 * output.max()):
        peaks.append(int(remaining.argmax()))
        remaining[max(peaks[-1] - reach, 0) : peaks[-1] + reach + 1] = 0
    return np.array(peaks, dtype=np.float64) * grid.step_s


class _TemplateFit:
    """Weighted least squares of the shots on shifted templates."""

    def __init__(self, measurements: Measurements, template: Template, grid: Grid, sigmas_hz: Floats) -> None:
        self.measurements, self.template, self.grid = measurements, template, grid
        positions, self.sigmas_hz = measurements.positions, sigmas_hz
        if measurements.kind == "ramsey":
            # Ramsey sees the mains directly. Terms slower than 5 ms follow it, and leave pulses alone.
            terms = np.arange(min(int(grid.duration_s / 2.5e-3) + 2, len(measurements) // 4 + 1))
            slow_hz = _BACKGROUND_HZ * np.cos(np.pi * np.outer(positions / grid.duration_s, terms))
            self.telling = float(len(measurements) - len(terms))
        else:
            self.spectrum = template.spectrum(positions, grid) / grid.duration_s
            power = np.abs(self.spectrum) ** 2
            strength = max(np.sum((measurements.values_hz / sigmas_hz) ** 2 - 1), 0) / np.sum(
                power / sigmas_hz**2
            )
            # The linear model errs in proportion to the signal. Only shots where a pulse shows can test it.
            self.sigmas_hz = np.sqrt(sigmas_hz**2 + _MODEL_ERROR**2 * strength * power)
            shows = power / self.sigmas_hz**2
            self.telling = float(shows.sum() ** 2 / np.sum(shows**2))
            # A steady field shows as the ends of the window do: as a pulse there would, but for its spectrum.
            phase = 2 * np.pi * positions * grid.duration_s
            ends = (
                [1 - np.cos(phase), np.full(len(phase), 0.3)]
                if measurements.kind == "sine"
                else [np.sin(phase)]
            )
            slow_hz = np.transpose(_BACKGROUND_HZ * np.array(ends) / phase)
        self.background, sizes, _ = np.linalg.svd(slow_hz / self.sigmas_hz[:, None], full_matrices=False)
        self.background *= np.sqrt(1 - 1 / np.sqrt(1 + sizes**2))
        self.data = self._whiten(measurements.values_hz[:, None])[:, 0]

    def confirm(self, starts_s: Floats, sign: int) -> tuple[Floats, Floats, float]:
        """The starts and scales of the pulses that hold up, and the misfit that they leave."""
        starts_s = starts_s[: max(int(self.telling) - 2, 0) // 3]
        while len(starts_s) > _FEW_PEAKS:
            # A long window has hundreds of noise peaks, too many to weigh one at a time.
            margins = self._fit(starts_s, sign)[1]
            if np.median(margins) > 0.5:
                break
            starts_s = starts_s[margins > np.median(margins)]
        starts_s = self._sharpen(starts_s, sign) if len(starts_s) else starts_s
        while len(starts_s):
            scales, margins, misfit = self._fit(starts_s, sign)
            if margins.min() >= 1:
                return starts_s, scales, misfit
            starts_s = np.delete(starts_s, margins.argmin())
        return starts_s, starts_s, float(self.data @ self.data)

    def _sharpen(self, starts_s: Floats, sign: int) -> Floats:
        """Move each start off the grid, to where it best explains what the others leave."""
        offsets_s = np.linspace(-0.8, 0.8, 33) * self.grid.step_s
        starts_s, columns = starts_s.copy(), self._columns(starts_s)
        scales = np.linalg.lstsq(columns, self.data)[0]
        for index, start_s in enumerate(starts_s):
            rest = self.data - columns @ scales + columns[:, index] * scales[index]
            trials = self._columns(start_s + offsets_s)
            norms = np.sum(trials**2, axis=0) + 1e-12
            best = np.argmax(sign * (rest @ trials) / np.sqrt(norms))
            starts_s[index] += offsets_s[best]
            columns[:, index], scales[index] = trials[:, best], rest @ trials[:, best] / norms[best]
        return starts_s

    def _fit(self, starts_s: Floats, sign: int) -> tuple[Floats, Floats, float]:
        """Scales, each one's size over the least that counts, and chi squared."""
        columns = self._columns(starts_s)
        covariance = np.linalg.inv(columns.T @ columns + 1e-9 * np.eye(len(starts_s)))
        scales = covariance @ (columns.T @ self.data)
        misfit = float(np.sum((self.data - columns @ scales) ** 2))
        freedom = len(self.data) - 2 * len(starts_s)
        threshold = -stdtrit(self.telling - 2 * len(starts_s), FALSE_ALARM / (4 * self.grid.points))
        least = threshold * np.sqrt(np.diag(covariance) * max(misfit / freedom, 0.7))
        return scales, sign * scales / np.maximum(least, _WEAKEST_SHARE * np.abs(scales).max()), misfit

    def _columns(self, starts_s: Floats) -> Floats:
        positions = self.measurements.positions[:, None]
        if self.measurements.kind == "ramsey":
            return self._whiten(self.template.field_hz(positions - starts_s))
        shifted = self.spectrum[:, None] * np.exp(2j * np.pi * positions * starts_s)
        return self._whiten(shifted.imag if self.measurements.kind == "sine" else shifted.real)

    def _whiten(self, columns: Floats) -> Floats:
        scaled = columns / self.sigmas_hz[:, None]
        return np.asarray(scaled - self.background @ (self.background.T @ scaled))
