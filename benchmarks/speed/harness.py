"""What a row measures with, and what it returns."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib import metadata
from typing import Generic, TypeVar

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Timing:
    name: str
    seconds: float
    """For one item of work: the best of several calls."""
    error: float | None = None
    compile_s: float = 0.0
    """How much longer the first call took."""
    setting: str = ""


@dataclass(frozen=True)
class Absent:
    name: str
    reason: str


@dataclass(frozen=True)
class Comparison:
    """A row. Every contender must be within `most_error`."""

    work: str
    ours: Timing
    peers: Sequence[Timing | Absent] = ()
    most_error: float | None = None
    note: str = ""


def best_time(call: Callable[[], object], budget_s: float = 1.0) -> float:
    """The quickest of the calls that fit in the budget, and of two at least. Other programs only add time."""
    best_s, calls, deadline = math.inf, 0, time.perf_counter() + budget_s
    while calls < 2 or time.perf_counter() < deadline:
        began = time.perf_counter()
        call()
        best_s, calls = min(best_s, time.perf_counter() - began), calls + 1
    return best_s


@dataclass(frozen=True)
class Contest(Generic[Answer]):
    """A job that every contender must do to the same accuracy. One call does `items` items of it."""

    error_of: Callable[[Answer], float]
    most_error: float
    items: int = 1

    def time(self, name: str, call: Callable[[], Answer]) -> Timing:
        """For a contender with nothing to tune. Its error is reported, whatever it is."""
        answer, first_s = _timed(call)
        best_s = best_time(call)
        return Timing(name, best_s / self.items, self.error_of(answer), max(first_s - best_s, 0.0))

    def time_peer(
        self, package: str, *ladders: Iterable[tuple[str, Callable[[], Answer]]], name: str = ""
    ) -> Timing | Absent:
        """A peer at its fastest setting that is accurate enough.

        Each ladder yields (setting, call) from the loosest up, and is climbed until one passes. As
        generators, ladders import the peer only once it is known to be installed.
        """
        try:
            name = f"{package} {metadata.version(package)} {name}".strip()
        except metadata.PackageNotFoundError:
            return Absent(f"{package} {name}".strip(), "not installed")
        timings = [timing for ladder in ladders if (timing := self._climb(name, ladder))]
        if not timings:
            return Absent(name, f"never within {self.most_error:g}")
        return min(timings, key=lambda timing: timing.seconds)

    def _climb(self, name: str, ladder: Iterable[tuple[str, Callable[[], Answer]]]) -> Timing | None:
        compile_s = None
        for setting, call in ladder:
            answer, first_s = _timed(call)
            if compile_s is None:
                compile_s = max(first_s - _timed(call)[1], 0.0)
            if (error := self.error_of(answer)) <= self.most_error:
                return Timing(name, best_time(call) / self.items, error, compile_s, setting)
        return None


def _timed(call: Callable[[], Answer]) -> tuple[Answer, float]:
    began = time.perf_counter()
    return call(), time.perf_counter() - began
