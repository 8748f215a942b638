"""The thread that reads and analyses the open run. It writes nothing, and serves only the latest request."""

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spinscope.acquisition.bench import CancelledError
from spinscope.analysis.unshrunk import unshrunk
from spinscope.errors import InputError
from spinscope.exchange.wording import NO_FRAMES
from spinscope.gui.state.history import History
from spinscope.gui.state.pictures import Picture, array_picture, picture_of
from spinscope.gui.state.tasks import describe_failure, load_libraries
from spinscope.gui.state.view import Request, View, name_of
from spinscope.storage.choices import read_choices
from spinscope.storage.folder import RunSource

if TYPE_CHECKING:
    from spinscope.analysis.run_model import RunModel

# A folder on a network share sends no word of a change, so it is looked at this often.
_POLL_S = 0.5
# However fast shots come, the analysis leaves this much of the processor to them.
_REST_S = 0.06


class Analyst:
    """Other threads read its attributes, each of which is replaced whole."""

    def __init__(
        self, on_news: Callable[[], None], open_folder: Callable[[Path], RunSource], values: Mapping[str, Any]
    ) -> None:
        """`values` are laid over the run's saved choices."""
        self.served: tuple[Request, View] | None = None
        self.work: tuple[str, float] | None = None
        """The long work in hand, and how much of it is done."""
        self.busy_since: float | None = None
        self._on_news, self._open_folder, self._values = on_news, open_folder, values
        self._request: Request | None = None
        self._model: RunModel | None = None
        self._opened: object = None
        self._reported: tuple[str, Path | None, int] = ("", None, 0)
        self._outdated = True
        self._history = History()
        self._wake, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="analyst", daemon=True)

    def ask(self, request: Request | None) -> None:
        self._request = request
        if self._thread.ident is None:
            self._thread.start()
        self._wake.set()

    def problem_with(self, request: Request | None) -> str:
        """Why that run cannot be read or analysed now."""
        problem, *subject = self._reported
        return problem if request is not None and subject == [request.path, request.opening] else ""

    def nudge(self) -> None:
        """There is a new shot."""
        self._wake.set()

    def close(self) -> None:
        self._closing.set()
        self._wake.set()
        if self._thread.ident is not None:
            self._thread.join(5)

    def _run(self) -> None:
        load_libraries()
        while not self._closing.is_set():
            self._wake.clear()
            if (request := self._request) is not None:
                self._serve_safely(request)
            self._closing.wait(_REST_S)
            self._wake.wait(_POLL_S)

    def _serve_safely(self, request: Request) -> None:
        self.busy_since, problem = time.monotonic(), ""
        try:
            view = self._serve(request)
            self.busy_since = None
            if request.wants_history:
                self._extend_history(request, view)
        except CancelledError:
            pass
        except Exception as error:
            # Met again at every poll, but worth the log only once.
            known = self._reported[0]
            problem = known if repr(error) in known else describe_failure(error)
        self.busy_since = self.work = None
        if (problem, request.path, request.opening) != self._reported:
            self._reported = (problem, request.path, request.opening)
            self._on_news()

    def _serve(self, request: Request) -> View:
        model = self._model_for(request)
        self._choose(model, request)
        self._outdated |= model.refresh(partial(self._progress, request, "Reading shot {} of {}"))
        self.work = None
        recovering = partial(self._progress, request, "Recovering the waveform")
        before, view = self.served or (None, None)
        if view is not None and before == request and not self._outdated:
            return view
        if view is None or before is None or self._outdated or before.upto != request.upto:
            snapshot, refined = model.snapshot(request.upto, recovering), None
        else:
            snapshot, refined = view.snapshot, view.refined
        refined = (refined or unshrunk(snapshot, recovering)) if request.wants_refined else None
        self.work = None
        every = snapshot.shots if request.upto is None else model.shots()
        selected = next((shot for shot in every if shot.number == request.selected), None) or next(
            reversed(snapshot.shots), None
        )
        view = View(
            snapshot=snapshot,
            choices=model.choices,
            attempts=len(every),
            newest=every[-1].number if every else 0,
            selected=selected,
            picture=None
            if selected is None
            else self._picture(model, selected.number, name_of(selected.number, every)),
            regions=tuple(selected.reading.regions) if selected and selected.reading else model.regions,
            refined=refined,
            history=self._history.known(snapshot) if request.wants_history else (),
        )
        self._outdated = False
        self._publish(request, view)
        return view

    def _model_for(self, request: Request) -> "RunModel":
        from spinscope.analysis.run_model import RunModel

        if self._model is None or self._opened != (request.path, request.opening):
            self._model, self._outdated = None, True
            self._model, self._opened = (
                RunModel(self._open_folder(request.path)),
                (request.path, request.opening),
            )
        return self._model

    def _choose(self, model: "RunModel", request: Request) -> None:
        choices = request.choices
        if choices is None:
            choices = read_choices(request.path, model.manifest.settings)
            choices = choices.with_settings(dict(self._values))
        if choices != model.choices:
            model.set_choices(choices)
            self._outdated = True

    def _progress(self, request: Request, doing: str, done: int, total: int) -> None:
        self.work, self._outdated = (doing.format(done, total), done / max(total, 1)), True
        latest = self._request
        if self._closing.is_set() or latest is None:
            raise CancelledError
        if (latest.path, latest.choices) != (request.path, request.choices):
            raise CancelledError

    def _picture(self, model: "RunModel", number: int, title: str) -> Picture:
        try:
            data = model.read_attempt(number)
        except InputError as error:
            return Picture(title, problem=str(error))
        if data.attempt.counts and not data.images:
            return Picture(title, problem=NO_FRAMES)
        if model.kind == "array":
            reading = next((shot.reading for shot in model.shots() if shot.number == number), None)
            return array_picture(title, data.images, model.settings.imaging, reading)
        return picture_of(title, data.images, model.settings.imaging)

    def _extend_history(self, request: Request, view: View) -> None:
        """In spare time only, and a slice at a time, so that the curve grows on the screen."""
        until = time.monotonic() + 0.3
        extended = False

        def give_way(*_: int) -> None:
            if self._wake.is_set():
                raise CancelledError

        with suppress(CancelledError):
            while not self._wake.is_set() and self._history.extend(view.snapshot, give_way):
                extended = True
                if time.monotonic() > until:
                    self._wake.set()
        if extended:
            self._publish(request, replace(view, history=self._history.known(view.snapshot)))

    def _publish(self, request: Request, view: View) -> None:
        self.served = (request, view)
        self._on_news()
