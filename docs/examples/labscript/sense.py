"""A labscript script that plays whatever shot Spinscope asks for. Select it in runmanager."""

# ruff: noqa: F821 - labscript makes names of the devices and the globals
import numpy as np
from connection_table import make_devices
from labscript import start, stop

# What your apparatus does with a volt.
RABI_HZ_PER_V = 10e3
COIL_NT_PER_V = 142.8
# The shortest time between two updates of the card. Echo shots gain from 0.1 us or less.
TICK_S = 2e-6


def on_tick(time_s):
    return round(time_s / TICK_S) * TICK_S


def play_rf(zero_s, pulses):
    """Each pulse is 2 rabi_hz cos(2 pi f t + phase) Fx. The source must keep its phase between pulses.

    With a DDS, these are its setfreq, setamp and setphase.
    """
    rf_frequency.constant(0, spinscope_carrier_hz)
    levels = {}
    for start_s, duration_s, rabi_hz, phase_deg in pulses:
        on_s, off_s = on_tick(zero_s + start_s), on_tick(zero_s + start_s + duration_s)
        # The ticks change a pulse's length a little. Its amplitude makes up for that, and keeps the area.
        levels[on_s] = rabi_hz / RABI_HZ_PER_V * duration_s / (off_s - on_s), phase_deg
        levels.setdefault(off_s, (0.0, phase_deg))
    for time_s, (volts, phase_deg) in sorted(levels.items()):
        rf_amplitude.constant(time_s, volts)
        rf_phase.constant(time_s, phase_deg)
    return max(levels)


def play_coil(zero_s, rows):
    """Rows of (time_s, field_nt), joined by straight lines. There are none if the signal is your own."""
    if len(rows) == 0:
        return zero_s
    times_s, fields_nt = np.transpose(rows)
    ticks_s = np.arange(on_tick(times_s[0]), times_s[-1] + 2 * TICK_S, TICK_S)
    # A held value is half a tick late, so each is taken at the middle of its tick.
    volts = np.interp(ticks_s + TICK_S / 2, times_s, fields_nt, left=0, right=0) / COIL_NT_PER_V
    for index in np.flatnonzero(np.diff(volts, prepend=0)):
        coil.constant(on_tick(zero_s + ticks_s[index]), volts[index])
    return zero_s + ticks_s[-1]


def image(release_s):
    """Split the three states in a gradient as they fall. The frames' names tell Spinscope which is which."""
    trap.go_low(release_s)
    gradient.go_high(release_s + 1e-3)
    gradient.go_low(release_s + 5e-3)
    for number, name in enumerate(("atoms", "probe", "dark")):
        time_s = release_s + 15e-3 + 20e-3 * number
        camera.expose(time_s, "absorption", name)
        if name != "dark":
            probe.go_high(time_s)
            probe.go_low(time_s + 100e-6)
    return time_s


make_devices()
start()
# Your cooling goes here. It leaves the atoms in m = -1, and should end on a wait for the mains edge.
trap.go_high(0)
zero_s = 0.1
# With no pulses from Spinscope, it is the paper's shot, so that you can scan spinscope_frequency_hz yourself.
plain = ((0.0, 5e-3, spinscope_frequency_hz, 0.0), (5e-3, 12.5e-6, 20e3, 90.0))
pulses = spinscope_rf if len(spinscope_rf) else plain
sensed_s = max(play_rf(zero_s, pulses), play_coil(zero_s, spinscope_coil))
stop(image(on_tick(sensed_s + 200e-6)) + 10e-3)
