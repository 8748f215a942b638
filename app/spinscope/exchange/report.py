"""A run on one A4 page."""

import io
import textwrap
from typing import Any

from matplotlib import font_manager, style
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.figure import Figure

from spinscope.analysis.results import Snapshot
from spinscope.exchange import plots
from spinscope.exchange.provenance import provenance_lines, result_lines
from spinscope.exchange.result_columns import one_line
from spinscope.storage.folder import RunSource
from spinscope.version import VERSION

_A4_IN = (8.27, 11.69)
_LEFT, _RIGHT = 0.07, 0.94
_LINE = 0.0125
_TEXT_TOP, _MOST_LINES, _WARNINGS_TOP, _MOST_WARNING_LINES = 0.305, 15, 0.09, 4
# Names and notes are never read as mathtext. Type 42 keeps the text searchable.
_STYLE: dict[Any, Any] = {
    "font.size": 7.5,
    "axes.titlesize": 8.5,
    "text.parse_math": False,
    "pdf.fonttype": 42,
}


def render_report(snapshot: Snapshot, source: RunSource) -> bytes:
    """The PDF. The user's own matplotlib settings play no part."""
    document = io.BytesIO()
    with style.context(["default", _STYLE]):
        figure = draw_report(snapshot, source)
        FigureCanvasPdf(figure)
        about = {"Title": one_line(snapshot.path.resolve().name), "Creator": f"Spinscope {VERSION}"}
        figure.savefig(document, format="pdf", dpi=200, metadata=about)
    return document.getvalue()


def draw_report(snapshot: Snapshot, source: RunSource) -> Figure:
    figure = Figure(figsize=_A4_IN)
    origin = snapshot.manifest.origin
    _write(figure, _LEFT, 0.962, _wrap(snapshot.path.resolve().name, 44, 1)[0], size=15, weight="bold")
    colour = plots.RED if origin == "simulated" else plots.GREY
    _write(figure, _RIGHT, 0.96, origin.upper(), size=11, weight="bold", color=colour, ha="right")
    cells = figure.add_gridspec(
        3,
        2,
        left=0.1,
        right=_RIGHT - 0.04,
        top=0.91,
        bottom=0.36,
        hspace=0.45,
        wspace=0.24,
        width_ratios=(9, 5),
    )
    plots.draw_waveform(figure.add_subplot(cells[0, :]), snapshot)
    plots.draw_coefficients(figure.add_subplot(cells[1, 0]), snapshot)
    plots.draw_roc(figure.add_subplot(cells[1, 1]), snapshot)
    plots.draw_populations(figure.add_subplot(cells[2, 0]), snapshot)
    plots.draw_clouds(figure.add_subplot(cells[2, 1]), snapshot, source)
    _write_facts(figure, _LEFT, "Result", result_lines(snapshot), width=46)
    _write_facts(figure, 0.47, "Provenance", provenance_lines(snapshot), width=50)
    _write_warnings(figure, snapshot.warnings)
    return figure


def _write_facts(figure: Figure, left: float, title: str, facts: list[tuple[str, str]], width: int) -> None:
    _write(figure, left, _TEXT_TOP, title, size=9, weight="bold")
    row = 0
    for place, (name, value) in enumerate(facts[:_MOST_LINES]):
        top = _TEXT_TOP - _LINE * (row + 1.4)
        # A long value takes what room is left once each later fact has a line.
        lines = _wrap(value, width, max(1, _MOST_LINES - row - (len(facts) - place - 1)))
        _write(figure, left, top, _wrap(name, 14, 1)[0], color=plots.GREY)
        for offset, line in enumerate(lines):
            _write(figure, left + 0.105, top - _LINE * offset, line)
        row += len(lines)


def _write_warnings(figure: Figure, warnings: tuple[str, ...]) -> None:
    if not warnings:
        return
    lines = [line for warning in warnings[:_MOST_WARNING_LINES] for line in _wrap(warning, 115, 2)]
    more = ", all in provenance.json" if max(len(warnings), len(lines)) > _MOST_WARNING_LINES else ""
    _write(figure, _LEFT, _WARNINGS_TOP, f"Warnings ({len(warnings)}{more})", size=9, weight="bold")
    for row, line in enumerate(lines[:_MOST_WARNING_LINES]):
        _write(figure, _LEFT, _WARNINGS_TOP - _LINE * (row + 1.4), line, color=plots.RED)


def _wrap(text: str, width: int, most_lines: int) -> list[str]:
    lines = textwrap.wrap(one_line(text), width, break_on_hyphens=False) or [""]
    if len(lines) > most_lines:
        lines[most_lines - 1] = lines[most_lines - 1][: width - 1] + "\N{HORIZONTAL ELLIPSIS}"
    return lines[:most_lines]


def _write(figure: Figure, left: float, top: float, text: str, **looks: Any) -> None:
    """A character that the font lacks is shown as a mark. provenance.json has the text in full."""
    properties = font_manager.FontProperties(weight=looks.get("weight", "normal"))
    font = font_manager.get_font(font_manager.findfont(properties))
    shown = "".join(char if font.get_char_index(ord(char)) else "\N{REPLACEMENT CHARACTER}" for char in text)
    figure.text(left, top, shown, va="baseline", parse_math=False, **looks)
