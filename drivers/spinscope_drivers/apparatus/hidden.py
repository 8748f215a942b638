"""What a new rig's owner does not know. The app must never read this; it has to measure it."""

from dataclasses import dataclass

import numpy as np

from spinscope_drivers.twin_config import TwinConfig


@dataclass(frozen=True)
class Hidden:
    """The defaults equal the app's default calibration."""

    larmor_offset_hz: float = 0.0
    rabi_hz_per_v: float = 10e3
    rf_compression_per_v2: float = 0.0
    """c in: Rabi frequency = rabi_hz_per_v V (1 - c V^2 + ...), for a sine of peak V."""
    coil_hz_per_v: float = 1e3
    coil_bandwidth_hz: float | None = None
    """Of a single pole, which delays the field by 1/(2 pi bandwidth)."""
    trigger_delay_s: float = 0.0
    """From the trigger edge to the first RF sample."""
    mains_crest_s: float = 5e-3
    cloud_place: tuple[float, float] = (0.0, 0.0)
    """Row and column of m=0, from -1 to 1 across the places where all three clouds fit the frame."""
    plus_direction_deg: float = 0.0
    """Where m=+1 lies from m=0: 0 is toward higher columns, 90 toward higher rows."""


def draw_hidden(twin: TwinConfig, mains_hz: float) -> Hidden:
    if twin.preset != "uncalibrated":
        return Hidden()
    uniform = np.random.default_rng(twin.seed).uniform
    return Hidden(
        larmor_offset_hz=uniform(-5e3, 5e3),
        rabi_hz_per_v=10e3 * uniform(0.8, 1.2),
        rf_compression_per_v2=uniform(0.002, 0.008),
        coil_hz_per_v=1e3 * uniform(0.7, 1.3) * (1 if uniform() < 0.5 else -1),
        coil_bandwidth_hz=uniform(20e3, 60e3),
        trigger_delay_s=uniform(1e-6, 8e-6),
        mains_crest_s=uniform(0, 1 / mains_hz),
        cloud_place=(uniform(-1, 1), uniform(-1, 1)),
        plus_direction_deg=uniform(-30, 30) + (0 if uniform() < 0.5 else 180),
    )
