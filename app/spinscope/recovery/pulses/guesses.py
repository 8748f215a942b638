"""Rival answers: each is a rig, its noise, and some pulses."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from spinscope_physics.arrays import Floats, Indices

UNEXPLAINED = -1
"""In place of a count: the guess that there is a signal, but that the search has not found what it is."""


@dataclass(frozen=True)
class Guesses:
    """A row each.

    Rows with fewer pulses than the others end in pulses of size zero, which are never fitted.
    """

    environments: Indices
    counts: Indices
    departures: Floats
    """Of the rig, as `Shots` takes them."""
    log_noises: Floats
    log_stretches: Floats
    """Of the pulses' length over the template's. The pulses of one answer share it."""
    centres_s: Floats
    """By the Rabi phase's clock, which for plain shots runs fast if the Rabi frequency is high."""
    scales: Floats
    """Amplitudes over the template's."""
    covariances: Floats
    """Of `parameters`."""
    log_evidence: Floats

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def present(self) -> NDArray[np.bool_]:
        return np.asarray(np.arange(self.scales.shape[1]) < self.counts[:, None])

    @property
    def parameters(self) -> Floats:
        """The departures, the log of the stretch, and then each pulse's centre and scale."""
        pulses = np.stack([self.centres_s, self.scales], axis=-1).reshape(len(self), -1)
        return np.column_stack([self.departures, self.log_stretches, pulses])

    def with_parameters(self, parameters: Floats, **changes: Any) -> Self:
        rig = self.departures.shape[1]
        return replace(
            self,
            departures=parameters[:, :rig],
            log_stretches=parameters[:, rig],
            centres_s=parameters[:, rig + 1 :: 2],
            scales=parameters[:, rig + 2 :: 2],
            **changes,
        )

    def with_pulses(self, centres_s: Floats, scales: Floats) -> Self:
        """Copies of this one row, with those pulses [copy, pulse] in place of its own."""
        copies, size = (
            self.take(np.zeros(len(scales), np.intp)),
            self.departures.shape[1] + 1 + 2 * scales.shape[1],
        )
        return replace(
            copies,
            counts=np.full(len(scales), scales.shape[1]),
            centres_s=centres_s,
            scales=scales,
            covariances=np.zeros((len(scales), size, size)),
        )

    def take(self, rows: NDArray[Any] | slice | list[int]) -> Self:
        taken = replace(self, **{field.name: getattr(self, field.name)[rows] for field in fields(self)})
        return taken._with_room(max(int(taken.counts.max(initial=0)), 0))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        padded = [part._with_room(max(each.scales.shape[1] for each in parts)) for part in parts]
        return cls(*(np.concatenate([getattr(part, field.name) for part in padded]) for field in fields(cls)))

    def _with_room(self, pulses: int) -> Self:
        if pulses == self.scales.shape[1]:
            return self
        size = self.departures.shape[1] + 1 + 2 * pulses
        centres_s, scales = np.zeros((2, len(self), pulses))
        covariances, kept = np.zeros((len(self), size, size)), min(pulses, self.scales.shape[1])
        known = min(size, self.covariances.shape[1])
        centres_s[:, :kept], scales[:, :kept] = self.centres_s[:, :kept], self.scales[:, :kept]
        covariances[:, :known, :known] = self.covariances[:, :known, :known]
        return replace(self, centres_s=centres_s, scales=scales, covariances=covariances)
