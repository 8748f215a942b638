"""Each site's Rabi frequency, from shots in which the whole row flops."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from spinscope.sensor.array import GAIN_DOUBT
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

_FIRST_RUNG = 6
"""So many of the shortest shots leave no doubt about any site's fringe."""
_MODEL_ERROR = 0.02
_LEAST_JITTER, _USUAL_JITTER = 1e-4, 3e-3
_STRONG_RF_DOUBT = 3e-3
_USUAL_BIAS_HZ, _DETUNING_DOUBT_HZ = 200.0, 450.0
"""The second is loose, for the mains and a slow drift detune shot after shot alike."""


@dataclass(frozen=True)
class Flops:
    """Arrays are [shot, site], in the order to fit them. P is NaN where a site was left out."""

    rabis_hz: Floats
    """[shot], at a gain of 1."""
    are_strong: NDArray[np.bool_]
    """[shot]: whether it is stronger than the dressing, so that its RF may be a little off."""
    durations_s: Floats
    polarisations: Floats
    sigmas: Floats


@dataclass(frozen=True)
class SiteGains:
    gains: Floats
    sigmas: Floats
    """Beside the other sites'."""
    shared_sigma: float
    """Relative, and common to all."""
    misfits: Floats
    """Each site's RMS distance from the fit, in units of its noise."""


class _Model:
    """The unknowns are the gains, then in standard deviations each shot's RF error and its squared bias."""

    def __init__(self, flops: Flops, settings: Settings) -> None:
        calibration, self.flops = settings.calibration, flops
        self.sites, self.shots = flops.polarisations.shape[1], len(flops.durations_s)
        jitter = _USUAL_JITTER if calibration.rabi_jitter is None else calibration.rabi_jitter
        bias_hz = _USUAL_BIAS_HZ if calibration.bias_sd_hz is None else calibration.bias_sd_hz
        self._jitters = np.hypot(max(jitter, _LEAST_JITTER), _STRONG_RF_DOUBT * flops.are_strong)[:, None]
        self._bias_hz2 = bias_hz**2
        self._contrast, self._spread = calibration.contrast or 1.0, calibration.rabi_spread or 0.0
        self._quadratic_hz = 0.0 if settings.recovery.environment == "paper" else settings.sensor.quadratic_hz
        self.seen = np.isfinite(flops.polarisations)
        self._weights = np.where(self.seen, 1 / np.hypot(flops.sigmas, _MODEL_ERROR), 0.0)

    def errors(self, shots: slice, gains: Floats, rf: Floats | float, bias: Floats | float) -> Floats:
        """[..., shot, site], in units of the noise. The arguments broadcast against that."""
        time_s, rabi_hz = (
            self.flops.durations_s[shots, None],
            self.flops.rabis_hz[shots, None] * gains * (1 + self._jitters[shots] * rf),
        )
        tilt2 = np.maximum((self._bias_hz2 + _DETUNING_DOUBT_HZ**2 * bias) / rabi_hz**2, -0.5)
        phase = 2 * np.pi * rabi_hz * np.sqrt(1 + tilt2) * time_s
        swing = np.cos(phase) * np.exp(-0.5 * (self._spread * phase) ** 2)
        # The quadratic shift's beat shrinks all the sites of a shot alike, so its size is simply fitted.
        shape = -self._weights[shots] * swing / (1 + tilt2)
        wanted = self._weights[shots] * (
            np.nan_to_num(self.flops.polarisations[shots]) + self._contrast * tilt2 / (1 + tilt2)
        )
        beat = np.cos(np.pi * self._quadratic_hz * time_s)
        size = (shape * wanted).sum(axis=-1, keepdims=True) / ((shape**2).sum(axis=-1, keepdims=True) + 1e-9)
        least, most = 0.9 * self._contrast * beat, 1.05 * self._contrast
        return np.asarray(wanted - shape * np.clip(size, least, most))


def fit_site_gains(flops: Flops, settings: Settings) -> SiteGains:
    """Each longer shot is added once the shorter ones have said which fringe it is on."""
    model, built = _Model(flops, settings), np.array(settings.array.built_gains)
    sites, first = model.sites, min(_FIRST_RUNG, model.shots)
    trials = built * (1 + GAIN_DOUBT * np.linspace(-1.5, 1.5, 97))[:, None, None]
    best = (model.errors(slice(first), trials, 0.0, 0.0) ** 2).sum(axis=1).argmin(axis=0)
    gains = np.where(model.seen.any(axis=0), trials[best, 0, np.arange(sites)], built)
    noises = np.zeros((first, 2))
    rf, bias = (
        each.reshape(-1, 1, 1) for each in np.meshgrid(np.linspace(-4, 4, 65), np.linspace(-0.5, 6, 40))
    )

    def residuals(unknowns: Floats) -> Floats:
        gains, noises = unknowns[:sites], unknowns[sites:].reshape(-1, 2)
        errors = model.errors(slice(len(noises)), gains, noises[:, :1], noises[:, 1:])
        return np.concatenate([errors.ravel(), noises.ravel(), (gains / built - 1) / GAIN_DOUBT])

    while True:
        fit = least_squares(residuals, np.append(gains, noises), loss="soft_l1", f_scale=2.0, x_scale="jac")
        gains, noises = fit.x[:sites], fit.x[sites:].reshape(-1, 2)
        if (taken := len(noises)) == model.shots:
            break
        costs = (model.errors(slice(taken, taken + 1), gains, rf, bias) ** 2).sum(axis=(1, 2))
        start = int((costs + (rf**2 + 2 * np.abs(bias)).ravel()).argmin())
        noises = np.vstack([noises, [rf.flat[start], bias.flat[start]]])

    errors = fit.fun[: model.shots * sites].reshape(model.shots, sites)
    relative = np.linalg.pinv(fit.jac.T @ fit.jac)[:sites, :sites] / np.outer(gains, gains)
    weights = np.linalg.solve(relative, np.ones(sites))
    shared2 = 1 / weights.sum()
    return SiteGains(
        gains,
        gains * np.sqrt(np.maximum(relative.diagonal() - shared2, 0)),
        float(np.sqrt(shared2)),
        np.sqrt((errors**2).sum(axis=0) / np.maximum(model.seen.sum(axis=0), 1)),
    )
