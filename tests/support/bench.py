"""A simulated bench, and shots made by hand, for testing the drivers without the app."""

import threading
from contextlib import contextmanager

import numpy as np

from spinscope_drivers.assembly import assemble
from spinscope_drivers.config import AwgConfig, CameraConfig, DaqConfig
from spinscope_drivers.daq.interface import DaqProgram
from spinscope_drivers.twin_config import FaultConfig, TwinConfig

LARMOR_HZ = 603e3
RF_RATE_HZ = 10e6
CARD_RATE_HZ = 250e3
WIRING = DaqConfig()


@contextmanager
def bench(preset="none", *, awg=None, daq=None, camera=None, twin=None, faults=None, transcript=None):
    """A connected rig. Each keyword holds the changes to one section of the settings."""
    with assemble(
        AwgConfig(**awg or {}),
        DaqConfig(**daq or {}),
        CameraConfig(**camera or {}),
        TwinConfig(preset=preset, **twin or {}),
        FaultConfig(**faults or {}),
        larmor_hz=LARMOR_HZ,
        mains_hz=50.0,
        transcript=transcript,
    ) as rig:
        for instrument in (rig.awg, rig.daq, rig.camera):
            instrument.connect()
        yield rig


def rf_burst(*pulses, carrier_hz=LARMOR_HZ):
    """Volts for pulses of (duration_s, rabi_hz, phase_deg), one after another, corrected for the hold."""
    counts = [round(pulse[0] * RF_RATE_HZ) for pulse in pulses]
    rabi_hz, phase_deg = (np.repeat([pulse[column] for pulse in pulses], counts) for column in (1, 2))
    time_s = (np.arange(rabi_hz.size) + 0.5) / RF_RATE_HZ
    carrier = np.cos(2 * np.pi * carrier_hz * time_s + np.radians(phase_deg))
    return rabi_hz / 10e3 / np.sinc(carrier_hz / RF_RATE_HZ) * carrier


HALF_TURN = rf_burst((12.5e-6, 20e3, 0))
"""A pi/2 pulse, which leaves (1/4, 1/2, 1/4)."""


def shot_program(*, rf_at_s=2.5e-3, rf_s=5.1e-3, coil=None, without=(), wiring=WIRING, terminal="PFI0"):
    """The nominal sequence. `coil` maps the time since the trigger to volts; `without` leaves lines low."""
    release_s = rf_at_s + rf_s
    image_s = release_s + 15e-3
    high_s = {
        "awg_trigger": [(rf_at_s, 12e-6)],
        "trap_release": [(release_s, 55.5e-3)],
        "gradient": [(release_s + 1e-3, 4e-3)],
        "probe": [(image_s, 100e-6), (image_s + 20e-3, 100e-6)],
        "camera": [(image_s + gap_s - 48e-6, 100e-6) for gap_s in (0, 20e-3, 40e-3)],
    }
    lines = np.zeros(2 * round((release_s + 56e-3) * CARD_RATE_HZ / 2), dtype=np.uint32)
    for role in high_s.keys() - set(without):
        for start_s, length_s in high_s[role]:
            first = round(start_s * CARD_RATE_HZ)
            lines[first : first + round(length_s * CARD_RATE_HZ)] |= wiring.bit(role)
    time_s = (np.arange(lines.size) + 0.5) / CARD_RATE_HZ - rf_at_s
    return DaqProgram(CARD_RATE_HZ, np.zeros(lines.size) if coil is None else coil(time_s), lines, terminal)


def sine_pulse(start_s, peak_v=1.0):
    """One 200 us cycle, for `shot_program`."""
    return lambda t: np.where(
        abs(t - start_s - 100e-6) < 100e-6, peak_v * np.sin(1e4 * np.pi * (t - start_s)), 0
    )


def play_shot(rig, rf=HALF_TURN, program=None, *, load_s=25.0, arm=True, wiring=WIRING):
    """The sequencer's calls, up to the frames. Returns the monitor's volts."""
    rig.awg.load(rf, RF_RATE_HZ)
    if arm:
        rig.awg.arm()
    rig.daq.hold(0.0, wiring.bit("prepare") if load_s else 0)
    rig.daq.load(program or shot_program(wiring=wiring))
    if load_s:
        rig.clock.sleep(load_s, threading.Event())
    rig.camera.arm()
    rig.daq.start()
    if not rig.daq.wait(0.05):
        raise TimeoutError("no start edge")
    return rig.daq.finish()


def take_shot(rig, *args, **options):
    """The frames of a whole shot."""
    play_shot(rig, *args, **options)
    frames = list(iter(lambda: rig.camera.fetch(0), None))
    rig.camera.make_safe()
    rig.awg.make_safe()
    return frames


def column_density(frames, pixel_um=13.0):
    """Atoms in each pixel, by the saturation-corrected Beer-Lambert law."""
    atoms, probe, dark = (frame.pixels.astype(float) for frame in frames)
    passed, sent = np.maximum(atoms - dark, 0.5), np.maximum(probe - dark, 0.5)
    return (np.log(sent / passed) + (sent - passed) / 6000) * pixel_um**2 / 0.2907


def count_atoms(frames, pixel_um=13.0):
    """(plus, zero, minus), where the nominal twin puts them."""
    profile = column_density(frames, pixel_um).sum(axis=0)
    place_um = (np.arange(profile.size) - (profile.size - 1) / 2) * pixel_um
    return np.array([profile[np.clip(np.rint(place_um / 910), -1, 1) == spin].sum() for spin in (1, 0, -1)])
