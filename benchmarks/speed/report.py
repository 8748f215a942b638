"""The figures as Markdown."""

import os
import platform
import re
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

from benchmarks.speed.harness import Absent, Comparison, Timing

_HEADINGS = ("work", "Spinscope", "peers, fastest first", "speed-up")


def render(comparisons: Sequence[Comparison]) -> str:
    rows = [_HEADINGS, ("---",) * len(_HEADINGS), *map(_cells, comparisons)]
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    notes = "\n".join(f"- {each.note}" for each in comparisons if each.note)
    return "\n\n".join(part for part in (table, notes, _machine()) if part)


def duration(seconds: float) -> str:
    unit, size = ("s", 1.0) if seconds >= 1 else ("ms", 1e-3) if seconds >= 1e-3 else ("us", 1e-6)
    return f"{_rounded(seconds / size)} {unit}"


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def _cells(row: Comparison) -> tuple[str, ...]:
    timed = sorted((peer for peer in row.peers if isinstance(peer, Timing)), key=lambda peer: peer.seconds)
    absent = [peer for peer in row.peers if isinstance(peer, Absent)]
    peers = [f"{peer.name}: {_timing(peer)}" for peer in timed] + [
        f"{peer.name}: {peer.reason}" for peer in absent
    ]
    speed_up = f"{_rounded(timed[0].seconds / row.ours.seconds)}x" if timed else ""
    if row.most_error is not None and not (row.ours.error is not None and row.ours.error <= row.most_error):
        speed_up = "none: Spinscope is not accurate enough"
    return row.work, _timing(row.ours), "<br>".join(peers) or "none", speed_up


def _timing(timing: Timing) -> str:
    details = [timing.setting] if timing.setting else []
    if timing.error is not None:
        details.append(f"error {timing.error:.1e}")
    if timing.compile_s >= 0.5:
        details.append(f"first call +{timing.compile_s:.1f} s")
    return duration(timing.seconds) + (f" ({'; '.join(details)})" if details else "")


def _machine() -> str:
    listing = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", listing.read_text()) if listing.exists() else None
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "numba"))
    return (
        f"Measured on {os.cpu_count()} cores of an {model[1] if model else platform.processor()}, "
        f"{platform.system()}, with Python {platform.python_version()}, {versions}."
    )
