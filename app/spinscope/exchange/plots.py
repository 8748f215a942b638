"""The report's plots. Each draws on the axes that it is given."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from spinscope.analysis.results import Snapshot
from spinscope.analysis.unshrunk import unshrunk
from spinscope.errors import InputError
from spinscope.exchange.wording import NO_FRAMES, expected_noise_hz, measured_against, measured_quantity
from spinscope.imaging.density import optical_density, smoothed
from spinscope.imaging.regions import SPIN_NAMES
from spinscope.recovery.result import Recovery
from spinscope.storage.folder import RunSource
from spinscope_physics.units import NT_PER_HZ

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#666666"
_STATES = dict(
    zip(SPIN_NAMES, (("+1", RED, "^"), ("0", GREEN, "o"), ("\N{MINUS SIGN}1", BLUE, "v")), strict=True)
)
_MOST_VECTOR_POINTS = 2000


def draw_waveform(axes: Axes, snapshot: Snapshot) -> None:
    recovery, duration_s = snapshot.recovery, snapshot.settings.grid.build().duration_s
    if (spectrum := recovery.spectrum) is not None:
        axes.plot(spectrum.frequency_hz / 1e3, spectrum.magnitude_hz * NT_PER_HZ, color=BLUE)
        _label(axes, "Spectrum", "Frequency (kHz)", "Magnitude (nT)")
        return
    if snapshot.truth is not None:
        fine_s = np.linspace(0, duration_s, max(2000, 8 * len(recovery.time_s)))
        commanded_nt = snapshot.truth.field_hz(fine_s) * NT_PER_HZ
        axes.plot(fine_s * 1e3, commanded_nt, "--", color=GREY, linewidth=0.8, label="commanded")
    if (refined := unshrunk(snapshot)) is not None:
        _draw_recovery(axes, refined, GREEN, "refined ±1 s.d.")
    shrinks = recovery.method == "fista"
    _draw_recovery(
        axes, recovery, BLUE, "fista, which shrinks" if shrinks else f"recovered ({recovery.method})"
    )
    if recovery.pulses:
        starts_ms = [pulse.start_s * 1e3 for pulse in recovery.pulses]
        across = axes.get_xaxis_transform()
        axes.plot(
            starts_ms, [0.03] * len(starts_ms), "^", color=ORANGE, transform=across, label="pulse found"
        )
    axes.set_xlim(0, duration_s * 1e3)
    _label(axes, "Waveform", "Time (ms)", "Field (nT)")


def _draw_recovery(axes: Axes, recovery: Recovery, colour: str, name: str) -> None:
    time_ms, field_nt = recovery.time_s * 1e3, recovery.field_hz * NT_PER_HZ
    if recovery.sigma_hz is not None:
        sigma_nt = recovery.sigma_hz * NT_PER_HZ
        axes.fill_between(
            time_ms, field_nt - sigma_nt, field_nt + sigma_nt, color=colour, alpha=0.2, linewidth=0
        )
    axes.plot(time_ms, field_nt, color=colour, linewidth=1.2, label=name)


def draw_coefficients(axes: Axes, snapshot: Snapshot) -> None:
    measurements = snapshot.measurements
    across, scale = measured_against(measurements.kind)
    where = measurements.positions * scale
    dense = len(where) > _MOST_VECTOR_POINTS
    values_nt, sigmas_nt = (
        measurements.values_hz * NT_PER_HZ,
        expected_noise_hz(snapshot) * NT_PER_HZ,
    )
    axes.errorbar(
        where,
        values_nt,
        sigmas_nt,
        fmt="o",
        ms=2.5,
        lw=0.6,
        color=BLUE,
        label="measured ± noise",
        rasterized=dense,
    )
    predicted_nt = snapshot.recovery.predicted_hz * NT_PER_HZ
    axes.plot(where, predicted_nt, "x", ms=3.5, mew=0.7, color=ORANGE, label="predicted", rasterized=dense)
    if wild := list(snapshot.recovery.set_aside):
        axes.plot(where[wild], values_nt[wild], "o", ms=7, mfc="none", color=RED, label="set aside")
    _label(axes, "Shots", across, f"{measured_quantity(measurements.kind)} (nT)")


def draw_roc(axes: Axes, snapshot: Snapshot) -> None:
    score = snapshot.score
    if score is None or score.roc is None:
        _excuse(axes, "ROC", "No truth to score against" if score is None else "No pulse to detect")
        return
    axes.plot([0, 1], [0, 1], ":", color=GREY, linewidth=0.7)
    axes.plot(score.roc.fallout, score.roc.recall, color=BLUE)
    _label(axes, f"ROC, area {score.auc:.3f}", "Share of empty samples", "Share of pulse samples")


def draw_populations(axes: Axes, snapshot: Snapshot) -> None:
    counted = [(shot.number, shot.reading) for shot in snapshot.used if shot.reading is not None]
    numbers, dense = [number for number, _ in counted], len(snapshot.shots) > _MOST_VECTOR_POINTS
    for name, (sign, colour, marker) in _STATES.items():
        atoms = [reading.atoms.get(name, np.nan) / 1e3 for _, reading in counted]
        axes.plot(numbers, atoms, marker, ms=2.5, color=colour, label=f"m = {sign}", rasterized=dense)
    if left_out := [shot.number for shot in snapshot.shots if shot.left_out]:
        axes.plot(left_out, [0] * len(left_out), "x", ms=4, color="black", label="left out", rasterized=dense)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _label(axes, "Atoms", "Attempt", "Thousands")


def draw_clouds(axes: Axes, snapshot: Snapshot, source: RunSource) -> None:
    """The shot whose emptiest state is fullest, since it shows all three regions at work."""
    counted = [(shot.number, shot.reading) for shot in snapshot.used if shot.reading is not None]
    number, reading = max(counted, key=lambda each: min(each[1].atoms.values()), default=(0, None))
    try:
        frames = None if reading is None else source.read_attempt(number).frames
    except InputError:
        frames = None
    if reading is None or frames is None:
        _excuse(
            axes,
            "Optical density",
            "No usable shot" if reading is None or reading.regions else NO_FRAMES.replace(": ", ":\n"),
        )
        return
    density = optical_density(frames, snapshot.settings.imaging)
    density = smoothed(density, reading.regions) if reading.sites else density
    peak = float(np.percentile(np.nan_to_num(density), 99.9))
    image = axes.imshow(density, cmap="Greys", vmin=0, vmax=max(peak, 0.01 if reading.sites else 0.1))
    axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
    for region in reading.regions:
        colour = _STATES.get(region.name, ("", GREY, ""))[1]
        axes.add_patch(Circle((region.column, region.row), region.radius, fill=False, color=colour, lw=0.8))
    _label(axes, f"Optical density, attempt {number}", "Column", "Row")


def _label(axes: Axes, title: str, across: str, up: str) -> None:
    axes.set(xlabel=across, ylabel=up)
    axes.set_title(title, loc="left", fontweight="bold")
    if axes.get_legend_handles_labels()[0]:
        # Above the frame, where it can hide no data.
        tight: dict[str, Any] = {"borderaxespad": 0, "handletextpad": 0.3, "columnspacing": 0.8}
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, **tight)


def _excuse(axes: Axes, title: str, reason: str) -> None:
    axes.set(xticks=[], yticks=[])
    axes.text(0.5, 0.5, reason, ha="center", va="center", color=GREY, transform=axes.transAxes)
    _label(axes, title, "", "")
