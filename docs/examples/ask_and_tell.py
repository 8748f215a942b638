# %% [markdown]
# Spinscope plans the shots and recovers the signal, and your own code plays them.
# Run this as a script, or cell by cell in an editor.

# %%
import numpy as np
from scipy.linalg import expm

import spinscope

QUADRATIC_SHIFT_HZ = 53.3  # Of rubidium-87 at a Larmor frequency of 603 kHz.
rng = np.random.default_rng(1)


# %% A pretend lab. Replace `play` with a call to your sequencer.
def hidden_field_hz(time_s):
    """Two cycles of a sine, of 1 kHz (142.8 nT) and 200 us each."""
    cycles = [(time_s - start_s) / 200e-6 for start_s in (0.83e-3, 3.41e-3)]
    return sum(1e3 * np.sin(2 * np.pi * each) * ((each > 0) & (each < 1)) for each in cycles)


def play(shot):
    """Evolve a spin-1 from m = -1 in the frame of the RF, and count 100,000 atoms as (N+, N0, N-)."""
    f_z, f_plus = np.diag([1.0, 0.0, -1.0]), np.sqrt(2) * np.eye(3, k=1)
    state, detuning_hz = np.array([0, 0, 1]), rng.normal(0, 200) - shot.carrier_offset_hz
    for pulse in shot.rf:  # These shots have no gaps between their pulses.
        steps = int(pulse.duration_s / 10e-6) + 1
        step_s = pulse.duration_s / steps
        drive_hz = pulse.rabi_hz / 2 * np.exp(-1j * np.radians(pulse.phase_deg)) * f_plus
        steady_hz = drive_hz + drive_hz.conj().T + detuning_hz * f_z + QUADRATIC_SHIFT_HZ * f_z**2
        fields_hz = hidden_field_hz(pulse.start_s + step_s * (np.arange(steps) + 0.5))
        for turn in expm(-2j * np.pi * step_s * (steady_hz + fields_hz[:, None, None] * f_z)):
            state = turn @ state
    populations = np.abs(state) ** 2
    return rng.multinomial(100_000, populations / populations.sum())


# %% With folder="my-run" it is also saved, to be watched, replayed, or continued by running this cell again.
experiment = spinscope.Experiment(
    settings={"run.protocol": "adaptive", "run.dressing": "echo", "run.seed": 1, "signal.source": "external"}
)
while (shot := experiment.ask()) is not None:
    experiment.tell(shot, counts=play(shot))  # or frames=(atoms, probe, dark), or bad="no atoms"

# %%
result = experiment.result()
print(f"{result.shots} shots, confidence {result.confidence:.3f}")
for pulse in result.pulses:
    print(f"{pulse.amplitude_nt:.0f} nT at {pulse.start_s * 1e3:.3f} ms")
