"""Draw how a shot becomes a waveform, for docs/first-steps.md, from a simulated run."""

import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import spinscope

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "shot-to-waveform.png"
_BLUE, _ORANGE, _GREY = "#1f6fb4", "#d9730d", "#8a8a8a"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run = spinscope.acquire(Path(folder) / "run", settings={"run.seed": 1})
        # A shot with all three clouds in sight, and slow enough to draw.
        row = int(
            np.argmin(np.abs(np.abs(run.coefficient_nt) - 1.7) + np.abs(run.frequency_hz - 3000) / 3000)
        )
        atoms, probe, dark = (frame.astype(float) for frame in run.frames(row))
        fista, refined = run.recover("fista"), run.recover("refined")
    assert run.truth_nt is not None
    figure = Figure(figsize=(10, 6), layout="constrained")
    (sensing, image), (coefficients, waveform) = figure.subplots(2, 2)
    frequency_khz, time_ms = run.frequency_hz[row] / 1e3, run.time_s * 1e3

    fine_ms = np.linspace(0, 5, 2000)
    sensing.plot(
        fine_ms,
        60 * np.sin(2 * np.pi * frequency_khz * fine_ms),
        color=_ORANGE,
        lw=1,
        label="what the shot listens to",
    )
    sensing.plot(time_ms, run.truth_nt, color=_GREY, label="the field")
    sensing.set(
        title=f"1. RF turns the spin at {frequency_khz:g} kHz for 5 ms",
        xlabel="time (ms)",
        ylabel="field (nT)",
        ylim=(-170, 260),
    )

    image.imshow(
        np.log(np.maximum(probe - dark, 1) / np.maximum(atoms - dark, 1))[46:146], cmap="magma", vmin=0
    )
    plus, zero, minus = run.counts[row] / run.counts[row].sum()
    image.set(title="2. A gradient parts the three spin states", yticks=[], xticks=[58, 128, 198])
    image.set_xticklabels([f"m = -1\n{minus:.0%}", f"m = 0\n{zero:.0%}", f"m = +1\n{plus:.0%}"])

    coefficients.plot(
        run.frequency_hz / 1e3, run.coefficient_nt, "o", color=_BLUE, ms=4, label=f"all {len(run)} shots"
    )
    coefficients.plot(frequency_khz, run.coefficient_nt[row], "o", color=_ORANGE, ms=9, label="this shot")
    coefficients.set(
        title="3. Their imbalance is one Fourier coefficient",
        xlabel="frequency (kHz)",
        ylabel="coefficient (nT)",
        ylim=(-5, 7),
    )

    waveform.plot(time_ms, run.truth_nt, color=_GREY, lw=4, alpha=0.5, label="the field")
    waveform.plot(time_ms, refined.field_nt, color=_BLUE, label="refined")
    waveform.plot(time_ms, fista.field_nt, color=_ORANGE, label="FISTA")
    waveform.set(
        title="4. The sparsest waveform that fits them all",
        xlabel="time (ms)",
        ylabel="field (nT)",
        ylim=(-170, 260),
    )
    for axes in (sensing, coefficients, waveform):
        axes.legend(loc="upper center", ncols=3, frameon=False)
    figure.savefig(PICTURE, dpi=90)


if __name__ == "__main__":
    main()
