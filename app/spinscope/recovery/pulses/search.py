"""Where pulses might be, with the sensor taken as linear about one guess.

The fit then settles these places.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.fft

from spinscope.grid import Grid
from spinscope.recovery.likelihood import judge_errors
from spinscope.recovery.pulses.fit import distinct
from spinscope.recovery.pulses.guesses import Guesses
from spinscope.recovery.pulses.problem import Problem
from spinscope.recovery.pulses.pulse_prior import log_prior_of_count
from spinscope.recovery.template import Template, fringe_s
from spinscope.sensor import rig as at
from spinscope.sensor.cells import Cells
from spinscope_physics.arrays import Floats, Indices
from spinscope_physics.rotating_propagator import Singles

SEARCHED_PULSES, _MOST_PULSES = 3, 24
"""Up to the first number are always tried, and more only while they help."""
WORTH_FITTING = 7.0
"""A guess is fitted if its rough log probability is within this of the best."""
_FIT_WORK, _MOST_FITTED, _FEWEST_FITTED = 60_000, 40, 5
"""The work is the guesses times the shots times the cells."""
_TRIALS_A_FRINGE = 14
_BEAM_WORK, _WIDEST_BEAM, _NARROWEST_BEAM = 300_000, 100, 12
"""The work is the beam's width times the trials times the shots."""
_NOISE_FREEDOM = 8.0
"""The expected noise counts for this many readings, beside the scatter that a guess leaves."""
_HOPELESS = 12.0
"""A guess whose log probability is this far below the best of its count is dropped."""


@dataclass(frozen=True)
class Family:
    """Pulses of one length, with a Gaussian spread of sizes. Both are over the template's."""

    stretch: float
    scale: float
    scale_sd: float
    chance: float


@dataclass(frozen=True)
class Linear:
    """The shots near one guess: errors = slopes x (any small change) + noise of variance 1."""

    problem: Problem
    guess: Guesses
    errors: Floats
    """[reading]: each measurement's two, one after the other."""
    sensing: Singles
    """[reading, cell, 2]: the slopes by the field."""
    absorbed: Floats
    """[n, reading]: changes of the guess's own parameters take the part along these out of anything added."""
    sound: Floats
    """The chance, for each measurement, that it is not wild."""
    variances: Floats
    """Of each measurement's P."""
    polarisations: Floats
    """The guess's own."""

    @classmethod
    def about(
        cls, problem: Problem, guess: Guesses, roughness: float | None = None, scale: float | None = None
    ) -> Self:
        """With a `roughness` the guess has no pulses, and the errors are the signal itself.

        With a `scale` too, the slopes are flattened as they are for pulses that strong.
        """
        shots, (seen, jacobian) = problem.shots, problem.compare(guess)
        used = np.flatnonzero(seen.shares[0])
        owners, places, shares = seen.owners[used], seen.places[used], seen.shares[0, used]
        errors, covariance = seen.errors[0, used], shots.counting[owners] + seen.scatter[0, used].sum(axis=1)
        sensing, variances = seen.response.by_field[0, places], covariance[:, 0, 0].copy()
        if roughness is not None:
            power = _pulse_power(problem, guess, sensing)
            if scale is None:
                errors, doubt = _straightened(problem, guess, errors, variances, power, roughness)
            else:
                gains, doubt = _saturated(scale * np.sqrt(2 * power[:, 0]), roughness)
                sensing = sensing * gains[:, None, None, None].astype(np.float32)
            covariance = covariance + doubt[:, :, None] * np.eye(2)
        whiteners, _, weights, sound = judge_errors(np.ascontiguousarray(errors), covariance, shots.readings)
        if roughness is None:
            whiteners *= np.sqrt(shares * np.minimum(weights, 1))[:, None, None]
        slopes = (whiteners @ jacobian[0, used]).reshape(2 * len(used), -1)
        precision = problem.prior(guess).precision[0]
        units = np.diag(precision) ** -0.5
        root = np.linalg.cholesky((slopes.T @ slopes + precision) * np.outer(units, units))
        white = whiteners.astype(np.float32) @ sensing.reshape(len(used), 2, -1)
        return cls(
            problem,
            guess,
            (whiteners @ errors[..., None]).ravel(),
            white.reshape(2 * len(used), -1, 2),
            np.linalg.solve(root, (slopes * units).T),
            *(
                np.asarray(np.bincount(owners, shares * each), dtype=np.float64)
                for each in (sound, variances, seen.response.mean[0, places, 0])
            ),
        )

    def trials(self, stretch: float | None = None) -> tuple[Floats, Floats]:
        """Centres all over the window, and what one more pulse at each would add [trial, reading]."""
        problem, stretch = self.problem, stretch or math.exp(self.guess.log_stretches[0])
        centres_s, columns = pulse_columns(
            problem.template, problem.grid, problem.shots.model.cells, self.sensing, stretch
        )
        return centres_s * self.problem.clock_rates(self.guess)[0], columns

    def overlaps(self, columns: Floats) -> tuple[Floats, Floats]:
        """Each column's product with the errors and with itself, once the guess has absorbed what it can."""
        taken = columns @ self.absorbed.T.astype(np.float32)
        with_errors = columns @ self.errors - taken @ (self.absorbed @ self.errors)
        return with_errors, np.maximum(np.sum(columns**2, axis=1) - np.sum(taken**2, axis=1), 1e-12)


def pulse_columns(
    template: Template, grid: Grid, cells: Cells, sensing: Singles, stretch: float
) -> tuple[Floats, Floats]:
    """Trial centres, and the response [trial, row] of each row of `sensing` to a pulse there."""
    half = min(math.ceil(template.duration_s * stretch / cells.width_s) + 1, cells.count)
    stride = max(1, round(2 * fringe_s(template, grid) / _TRIALS_A_FRINGE / cells.width_s))
    # Two copies, half a cell apart, give a trial at every half cell.
    around = Cells(-half * cells.width_s, cells.width_s, 2 * half)
    copies = template.on_cells(around, np.array([0.0, cells.width_s / 2]), np.full(2, stretch))[0]
    size = scipy.fft.next_fast_len(cells.count + 2 * half, real=True)
    spectra = scipy.fft.rfft(sensing.swapaxes(1, 2), size)
    kernels = scipy.fft.rfft(copies[:, ::-1].swapaxes(1, 2).astype(np.float32), size)
    sums = scipy.fft.irfft(spectra[:, None, 0] * kernels[:, 0] + spectra[:, None, 1] * kernels[:, 1], size)
    halves = np.arange(0, 2 * cells.count, stride)
    centres_s = cells.first_s + halves * cells.width_s / 2
    reach_s = grid.duration_s / 2 - template.margin_s(grid) + stride * cells.width_s / 4
    inside = np.abs(centres_s - grid.duration_s / 2) <= reach_s
    return centres_s[inside], np.ascontiguousarray(
        sums[:, halves[inside] % 2, halves[inside] // 2 + half - 1].T
    )


def _pulse_power(problem: Problem, guess: Guesses, sensing: Singles) -> Floats:
    """[measurement, reading]: a linear sensor's mean square for one pulse of the template's size."""
    cells, stretch = problem.shots.model.cells, math.exp(guess.log_stretches[0])
    columns = pulse_columns(
        problem.template, problem.grid, cells, sensing.reshape(-1, cells.count, 2), stretch
    )[1]
    return np.asarray(np.mean(columns**2, axis=0, dtype=np.float64).reshape(-1, 2))


def _saturated(turns_rad: Floats, roughness: float) -> tuple[Floats, Floats]:
    """For pulses that turn the spin this far: what is left of each slope, and the variances of that guess.

    One pulse gives sin(turn), and a second takes part of that away. The numbers were tuned in simulation.
    """
    gains = np.sinc(turns_rad / np.pi) * (0.4 + 0.6 * np.cos(turns_rad))
    doubt = roughness**2 * np.minimum(turns_rad**2 / 2, 1) + np.minimum(turns_rad**3 / 10, 0.5) ** 2 + 0.05**2
    return gains, np.outer(doubt, [1.0, 0.3])


def _straightened(
    problem: Problem, guess: Guesses, errors: Floats, variances: Floats, power: Floats, roughness: float
) -> tuple[Floats, Floats]:
    """What a linear sensor would have read, and the variances of the linear model's own errors."""
    weights = power[:, 0] / (variances + power[:, 0]) ** 2
    seen = weights @ (errors[:, 0] ** 2 - variances) / (weights @ power[:, 0] + 1e-300)
    power = power * max(float(seen), 0)
    # P = S sin(r) / r, where r^2 is S^2 and about as much again in the quadrature that is not read.
    contrast = problem.rigs(guess)[0, at.CONTRAST]
    turned = np.arcsin(np.clip(errors[:, 0] / contrast, -0.9, 0.9)) * (1 + np.minimum(power[:, 0], 1.0) / 4)
    # A pulse of another length shows where the template does not.
    strength = np.maximum(power[:, [0]], errors[:, [0]] ** 2 / 2)
    doubt = roughness**2 * strength * [1.0, 0.2] + (strength * [0.3, 0.15]) ** 2
    return np.column_stack([contrast * turned, errors[:, 1]]), doubt


def valleys(costs: Floats) -> Indices:
    """The flat indices of the finite local minima of each row."""
    lowest = costs < np.inf
    lowest[..., 1:] &= costs[..., 1:] <= costs[..., :-1]
    lowest[..., :-1] &= costs[..., :-1] < costs[..., 1:]
    return np.flatnonzero(lowest)


def promising_guesses(linear: Linear, families: tuple[Family, ...], share: float = 1.0) -> Guesses:
    """The most promising guesses about a rig with no pulse. They get that share of the work of fitting."""
    problem = linear.problem
    problem.report_progress()
    keep = max(int(share * np.clip(_FIT_WORK // problem.work, _FEWEST_FITTED, _MOST_FITTED)), 2)
    trials = {stretch: linear.trials(stretch) for stretch in {family.stretch for family in families}}
    levels = [
        level for family in families for level in _beam_search(linear, trials[family.stretch], family, keep)
    ]
    if not levels:
        return linear.guess.take(slice(0))
    guesses = distinct(Guesses.joined(levels), problem)
    wanted = guesses.log_evidence > guesses.log_evidence[0] - WORTH_FITTING
    wanted[keep:] = False
    # The rough scores favour more pulses than there are, for those take up the linear model's errors.
    counts, firsts = np.unique(guesses.counts, return_index=True)
    wanted[firsts[(counts < guesses.counts[0]) & ((counts <= 3) | (counts >= guesses.counts[0] - 2))]] = True
    return guesses.take(wanted)


def _beam_search(linear: Linear, trials: tuple[Floats, Floats], family: Family, keep: int) -> list[Guesses]:
    """For one pulse, two, and so on while they help: up to `keep` guesses, with rough log probabilities.

    Each pulse's scale is Gaussian and is integrated out, so adding one to a guess is a rank-one update.
    """
    problem, (centres_s, columns) = linear.problem, trials
    shots, step_s = len(problem.shots), problem.fringe_s / _TRIALS_A_FRINGE
    width = int(
        np.clip(_BEAM_WORK * family.chance // (len(centres_s) * shots), _NARROWEST_BEAM, _WIDEST_BEAM)
    )
    scale, scale_sd = family.scale, family.scale_sd
    start = replace(linear.guess, log_stretches=np.log([family.stretch]))
    taken = columns @ linear.absorbed.T.astype(np.float32)
    overlaps, norms = (np.asarray(each[None]) for each in linear.overlaps(columns))
    squares = np.array([linear.errors @ linear.errors - np.sum((linear.absorbed @ linear.errors) ** 2)])
    occam, factors = np.zeros(1), np.zeros((1, 0, len(centres_s)), np.float32)
    places, scales = np.zeros((1, 0), np.intp), np.zeros((1, 0))
    free = np.ones((1, len(centres_s)), bool)
    gap_s = problem.gap_s * family.stretch
    found: list[Guesses] = []
    for count in range(1, most_pulses(shots) + 1):
        looseness, surplus = 1 + scale_sd**2 * norms, overlaps - scale * norms
        left = squares[:, None] - (scale * (overlaps + surplus) + scale_sd**2 * surplus**2 / looseness)
        penalty = occam[:, None] + np.log(looseness) / 2
        costs = (
            (shots * problem.shots.readings + _NOISE_FREEDOM)
            / 2
            * np.log(_NOISE_FREEDOM + np.maximum(left, 0))
        )
        costs = np.where(free, costs + penalty, np.inf)
        # A first pulse's valley is moved by the pulses still to come, so its slopes are kept too.
        order = valleys(costs) if count > 1 else np.arange(costs.size)
        order = order[np.argsort(costs.ravel()[order], kind="stable")[: 3 * width]]
        parent, place = np.divmod(order[costs.ravel()[order] < costs.min() + _HOPELESS], len(centres_s))
        parent, place = (
            each[_firsts(np.column_stack([places[parent], place]), 1)[:width]] for each in (parent, place)
        )
        if len(parent) == 0:
            break
        sizes = scale + scale_sd**2 * surplus[parent, place] / looseness[parent, place]
        places, scales = np.column_stack([places[parent], place]), np.column_stack([scales[parent], sizes])
        best = _firsts(places, 4)[:keep]
        prior = log_prior_of_count(np.array(count), problem.span_s) + count * math.log(step_s)
        guesses = start.with_pulses(centres_s[places[best]], scales[best])
        found.append(
            replace(guesses, log_evidence=math.log(family.chance) + prior - costs[parent, place][best])
        )
        if count >= SEARCHED_PULSES and np.argmax([each.log_evidence[0] for each in found]) < count - 1 - (
            family.chance > 0.5 and count > SEARCHED_PULSES
        ):
            break
        factors = factors[parent]
        shared = columns[place] @ columns.T - taken[place] @ taken.T
        shared -= np.einsum("bk,bkj->bj", factors[np.arange(len(place)), :, place], factors)
        factor = shared * (scale_sd / np.sqrt(looseness[parent, place]))[:, None]
        overlaps = overlaps[parent] - sizes[:, None] * shared
        norms, factors = np.maximum(norms[parent] - factor**2, 0), np.hstack([factors, factor[:, None]])
        squares, occam = left[parent, place], penalty[parent, place]
        free = free[parent] & (np.abs(centres_s - centres_s[place, None]) >= gap_s)
    return found


def most_pulses(shots: int) -> int:
    return min(max(SEARCHED_PULSES, shots // 3), _MOST_PULSES)


def _firsts(places: Indices, cell: int) -> Indices:
    """The rows that are unlike every earlier one, with places rounded to that many trials."""
    # With many pulses this overflows, and is then a hash.
    keys = (np.sort(places, axis=1) // cell) @ (1_000_003 ** np.arange(places.shape[1]))
    return np.sort(np.unique(keys, return_index=True)[1])
