"""The thread that reads and analyses the open run. It writes nothing, and serves only the latest request."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from spinscope.acquisition.bench import CancelledError
from spinscope.errors import InputError
from spinscope.gui.state.history import History
from spinscope.gui.state.pictures import Picture, picture_of
from spinscope.gui.state.tasks import describe_failure, load_libraries
from spinscope.gui.state.view import Request, View, name_of
from spinscope.storage.choices import read_choices
from spinscope.storage.sources import open_source

if TYPE_CHECKING:
    from spinscope.analysis.run_model import RunModel

# A folder on a network share sends no word of a change, so it is looked at this often.
_POLL_S = 0.5
# However fast shots come, the analysis leaves this much of the processor to them.
_REST_S = 0.06


class Analyst:
    """Other threads read its attributes, each of which is replaced whole."""

    def __init__(self, on_news: Callable[[], None], values: Mapping[str, Any]) -> None:
        """`values` are laid over the run's saved choices."""
        self.served: tuple[Request, View] | None = None
        self.problem = ""
        """Why the run cannot be read or analysed now."""
        self.reading: tuple[int, int] | None = None
        """Shots read, and to read."""
        self.busy_since: float | None = None
        self._on_news, self._values = on_news, values
        self._request: Request | None = None
        self._model: RunModel | None = None
        self._outdated = True
        self._history = History()
        self._wake, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="analyst", daemon=True)

    def ask(self, request: Request | None) -> None:
        self._request = request
        if self._thread.ident is None:
            self._thread.start()
        self._wake.set()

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
            problem = self.problem if repr(error) in self.problem else describe_failure(error)
        self.busy_since = self.reading = None
        if problem != self.problem:
            self.problem = problem
            self._on_news()

    def _serve(self, request: Request) -> View:
        model = self._model_for(request)
        self._choose(model, request)
        self._outdated |= model.refresh(lambda done, total: self._progress(request, done, total))
        self.reading = None
        before, view = self.served or (None, None)
        if view is not None and before == request and not self._outdated:
            return view
        if view is None or before is None or self._outdated or before.upto != request.upto:
            snapshot = model.snapshot(request.upto)
        else:
            snapshot = view.snapshot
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
            noise_hz=snapshot.measurements.sigmas_hz
            if (noise := snapshot.recovery.noise_hz) is None
            else noise,
            history=self._history.known(snapshot) if request.wants_history else (),
        )
        self._outdated = False
        self._publish(request, view)
        return view

    def _model_for(self, request: Request) -> "RunModel":
        from spinscope.analysis.run_model import RunModel

        if self._model is None or self._model.source.path != request.path:
            self._model, self._outdated = None, True
            self._model = RunModel(open_source(request.path))
        return self._model

    def _choose(self, model: "RunModel", request: Request) -> None:
        choices = request.choices
        if choices is None:
            choices = read_choices(request.path, model.manifest.settings)
            choices = choices.with_settings(dict(self._values))
        if choices != model.choices:
            model.set_choices(choices)
            self._outdated = True

    def _progress(self, request: Request, done: int, total: int) -> None:
        self.reading, self._outdated = (done, total), True
        latest = self._request
        if self._closing.is_set() or latest is None:
            raise CancelledError
        if (latest.path, latest.choices) != (request.path, request.choices):
            raise CancelledError

    def _picture(self, model: "RunModel", number: int, title: str) -> Picture:
        try:
            return picture_of(title, model.read_attempt(number).images, model.settings.imaging)
        except InputError as error:
            return Picture(title, problem=str(error))

    def _extend_history(self, request: Request, view: View) -> None:
        """In spare time only, and a slice at a time, so that the curve grows on the screen."""
        until = time.monotonic() + 0.3
        extended = False
        while not self._wake.is_set() and self._history.extend(view.snapshot):
            extended = True
            if time.monotonic() > until:
                self._wake.set()
        if extended:
            self._publish(request, replace(view, history=self._history.known(view.snapshot)))

    def _publish(self, request: Request, view: View) -> None:
        self.served = (request, view)
        self._on_news()
