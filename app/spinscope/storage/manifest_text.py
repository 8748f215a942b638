"""A manifest's JSON, with a line for each shot of the plan.

An adaptive run rewrites its manifest at every shot, and an echo shot has hundreds of pulses. By remembering
the lines, neither the writer nor those who watch it convert any shot twice.
"""

from collections.abc import Sequence

from pydantic import ValidationError

from spinscope.sensor.shots import Shot

_NO_SHOTS = '\n  "shots": []'
_OPENING, _BETWEEN, _CLOSING = '\n  "shots": [\n   ', ",\n   ", "\n  ]"


class ShotLines:
    def __init__(self) -> None:
        self._known: list[tuple[str, Shot]] = []

    def put_into(self, text: str, shots: Sequence[Shot]) -> str:
        """`text` is a manifest with an empty plan, indented by one space."""
        # The shots are kept alive here, so no id can have passed to another.
        lines = {id(shot): line for line, shot in self._known}
        self._known = [(lines.get(id(shot)) or shot.model_dump_json(), shot) for shot in shots]
        if not shots:
            return text
        before, _, after = text.rpartition(_NO_SHOTS)
        return "".join([before, _OPENING, _BETWEEN.join(line for line, _ in self._known), _CLOSING, after])

    def take_from(self, text: str) -> tuple[str, tuple[Shot, ...] | None]:
        """The reverse. Text that is laid out in any other way comes back whole, with None."""
        before, _, rest = text.partition(_OPENING)
        listed, _, after = rest.partition(_CLOSING)
        shots = dict(self._known)
        try:
            self._known = [
                (line, shots.get(line) or Shot.model_validate_json(line)) for line in listed.split(_BETWEEN)
            ]
        except ValidationError:
            return text, None
        return before + _NO_SHOTS + after, tuple(shot for _, shot in self._known)
