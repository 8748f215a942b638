"""Why a shot differs from the model, beyond its own error bar. The sizes are fitted with the rig."""

from collections.abc import Callable
from dataclasses import astuple, dataclass

import numpy as np
from scipy.optimize import minimize

from spinscope_physics.arrays import Floats


@dataclass(frozen=True)
class Noise:
    """The defaults are where the search starts, and count only while there are few shots."""

    bias_sd_hz: float = 200.0
    bias_memory_shots: float = 8.0
    polarisation_sd: float = 0.005
    rabi_jitter: float = 5e-5
    """Relative, from shot to shot."""

    def bias_covariance(self, lags: Floats) -> Floats:
        return self.bias_sd_hz**2 * np.exp(-lags / self.bias_memory_shots)


# Without an upper bound, noise could explain any scan, and no fit would ever be poor.
_LEAST, _MOST = Noise(3.0, 0.2, 0.001, 1e-6), Noise(2000.0, 100.0, 0.05, 0.02)
_LOG_SPREAD = np.array([1.0, 1.5, 1.5, 1.5])


def likeliest_noise(cost: Callable[[Noise], float], start: Noise) -> Noise:
    """`cost` is minus twice the log of the marginal likelihood."""
    usual, least, most, first = (np.log(astuple(noise)) for noise in (Noise(), _LEAST, _MOST, start))

    def with_prior(logs: Floats) -> float:
        return cost(Noise(*np.exp(logs).tolist())) + float(np.sum(((logs - usual) / _LOG_SPREAD) ** 2))

    bounds = list(zip(least.tolist(), most.tolist(), strict=True))
    best = minimize(with_prior, first, method="L-BFGS-B", bounds=bounds, options={"eps": 1e-4, "ftol": 1e-4})
    return Noise(*np.exp(best.x).tolist())
