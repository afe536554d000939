"""What every screen has: the way to the others, the machine's state, the stop button, and a plan's questions."""

import inspect
import logging
import re
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

from nicegui import ui
from starlette.requests import Request

from .._errors import RefusedError, UtmError
from .._language import LANGUAGES, Language
from ..devices import Machine
from ._access import Access
from ._desk import Desk
from ._draft import Draft
from ._station import Station, explained

if TYPE_CHECKING:
    from ._viewfinder import Viewfinder

_log = logging.getLogger(__name__)
_Element = TypeVar("_Element", bound=ui.element)
_PERIOD = 0.2  # s between looks at the machine
_NEW_FOR = 0.5  # s in which a button takes no press: the second tap of a double one may land on it
_KEYS = r"[;,]? (?:Enter goes on|then press Enter|[a-z] (?:ends|skips)\b[^;:]*)"  # which buttons stand for here

ui.expansion.default_props("dense :duration=0")  # a button that is sliding into place misses a touch


@dataclass
class Console:
    station: Station
    desk: Desk
    access: Access
    language: str | None
    draft: Draft = field(default_factory=Draft)
    findings: list[str] = field(default_factory=list)  # of the camera's last calibration

    @cached_property
    def viewfinder(self) -> "Viewfinder":
        from ._viewfinder import Viewfinder

        return Viewfinder(self.station)

    def language_of(self, request: Request) -> Language:
        wishes = (request.cookies.get("utm-language"), self.language, request.headers.get("accept-language", "")[:2])
        return Language(next((code for code in wishes if code in LANGUAGES), "en"))


class Page:
    """Nothing here opens a dialog, which could come between a hand and the stop button."""

    def __init__(self, console: Console, request: Request) -> None:
        visitor = console.access.visitor(request)
        assert visitor  # the others were turned away
        self.console, self.station, self.visitor = console, console.station, visitor
        self.t = t = console.language_of(request)
        self._looks: list[Callable[[], Any]] = []
        self.path = request.url.path
        self._root = ui.context.client.content
        ui.add_head_html('<link rel="stylesheet" href="/static/console.css"><script src="/static/console.js"></script>')
        ui.colors(primary="#14467c", positive="#1b7a3d", negative="#c81e1e", warning="#b45309")
        with ui.element("header").classes("bar"):
            places = {"/machine": t("Machine"), "/test": t("Test"), "/calibrate": t("Calibrate"), "/runs": t("Runs")}
            for path, name in places.items():
                ui.link(name, path).classes("place" + " here" * (path == self.path))
            self._state, self._connected_to = ui.label().classes("state"), ui.label().classes("connected-to")
            for code in LANGUAGES.keys() - {t.code}:
                ui.button(code).props(f'flat color=white data-language={code} aria-label="{LANGUAGES[code]}"')
            with ui.element("button").props("id=stop"):
                ui.label(t("STOP"))
                ui.label("Esc").classes("key")
        ui.label(t("The console does not answer. Press the machine's emergency stop.")).props("id=unheard")
        self.each_look(self._show_state)
        self.redrawn(self._draw_notices, self.notices, "notices")
        ui.timer(_PERIOD, self._look)

    @property
    def controls(self) -> bool:
        return self.console.access.controls(self.visitor)

    @property
    def is_free(self) -> bool:
        return self.controls and self.station.task is None

    def notices(self) -> tuple[object, ...]:
        """What is shown under the bar. Whatever slides when this changes is drawn anew, so that its buttons are new."""
        station = self.station
        return self._notice(), self.controls, self._may_take_over(), station.question, station.armed

    def each_look(self, look: Callable[[], Any]) -> None:
        self._looks.append(look)

    def redrawn(self, draw: Callable[[], Any], depends_on: Callable[[], Any], classes: str) -> None:
        """A part of the page that is made afresh whenever what it depends on changes."""
        container, drawn_for, owned = ui.element().classes(classes), list[Any](), list[Callable[[], Any]]()

        def look() -> None:
            if drawn_for != [now := depends_on()]:
                drawn_for[:], outer, self._looks = [now], self._looks, []
                try:
                    with container.clear():
                        draw()
                finally:
                    owned[:], self._looks = self._looks, outer
            for each in owned:
                each()

        look()
        self.each_look(look)

    def action(self, do: Callable[[], Any]) -> Callable[[], Awaitable[None]]:
        """Checked here, as a disabled button proves nothing."""

        async def act() -> None:
            with self._root:  # the button may be gone by the time that it is done
                try:
                    if not self.controls:
                        raise RefusedError("Another browser controls the machine.")
                    if inspect.isawaitable(outcome := do()):
                        await outcome
                except Exception as error:
                    _log.log(logging.DEBUG if isinstance(error, UtmError) else logging.ERROR, "failed", exc_info=True)
                    self.station.tell(explained(error))
                self._look()

        return act

    def button(
        self, text: str, do: Callable[[], Any], look: str = "outline", when: Callable[[], Any] | None = None
    ) -> ui.button:
        ready_at = time.monotonic() + _NEW_FOR

        def is_ready() -> bool:
            return time.monotonic() >= ready_at

        button = ui.button(text, on_click=self.action(lambda: do() if is_ready() else None))
        button.props(f"no-caps data-no-enter {look}")
        return self.enabled(button, lambda: is_ready() and (when() if when else self.is_free))

    def enabled(self, element: _Element, when: Callable[[], Any] | None = None) -> _Element:
        def look() -> None:
            element.set_enabled(self.controls and bool(when()) if when else self.is_free)  # type: ignore[attr-defined]

        look()
        self.each_look(look)
        return element

    def entry(
        self, values: dict[str, Any], key: str, kind: type[_Element], *arguments: Any, **options: Any
    ) -> _Element:
        """A field whose value is kept in `values`. Watchers see it change."""
        # Given at once: a value that is set later reaches the browser later, and would undo what was typed by then.
        element = kind(*arguments, **options | ({"value": values[key]} if key in values else {}))
        field: Any = element

        def keep() -> None:
            if self.controls:
                values[key] = field.value
                self.station.disarm()

        field.on_value_change(keep)
        self.each_look(lambda: None if self.controls else field.set_value(values.get(key, field.value)))
        return self.enabled(element.props("dense outlined stack-label hide-bottom-space options-dense behavior=menu"))

    def _look(self) -> None:
        for look in tuple(self._looks):
            look()

    def _show_state(self) -> None:
        t, station, machine = self.t, self.station, self.station.machine
        is_moving = isinstance(machine, Machine) and any(each.motor.moving for each in machine.axes)
        states = (
            (station.fault, "fault", t("Fault")),
            (station.question, "asking", t("Waiting for you")),
            (station.task, "busy", t(station.task or "")),
            (not machine, "off", t("Not connected")),
            (is_moving, "busy", t("Moving")),
            (station.is_loaded, "loaded", t("Loaded")),
            (True, "ready", t("Ready")),
        )
        style, text = next((style, text) for applies, style, text in states if applies)
        self._state.set_text(text)
        self._state.classes(replace=f"state {style}")
        words = [t("SIMULATED") * machine.is_simulated, machine.profile.name] if machine else []
        self._connected_to.set_text(" ".join(words))

    def _notice(self) -> tuple[str, str]:
        return fault.message if (fault := self.station.fault) else "", self.station.message

    def _may_take_over(self) -> bool:
        return not self.controls and self.console.access.may_take_over(self.visitor, is_busy=self.station.is_busy)

    def _draw_notices(self) -> None:
        t, station, (fault, message) = self.t, self.station, self._notice()
        if not self.controls:
            with ui.element().classes("notice watching"):
                ui.label(t("You are watching. You can stop the machine."))
                if self._may_take_over():
                    take = ui.button(t("Take control")).props("no-caps outline")
                    take.on_click(lambda: self.console.access.take_over(self.visitor, is_busy=station.is_busy))
        if fault:
            with ui.element().classes("notice fault").props("role=alert"):
                ui.label(sentence(t(fault)))
                self.button(
                    t("Clear the fault"),
                    lambda: station.begin("Clearing", station.machine.clear_fault),
                    "color=negative",
                )
        if message and message != fault:
            with ui.element().classes("notice").props("role=alert"):
                ui.label(sentence(t(message)))
                self.button(t("OK"), lambda: station.tell(""), when=lambda: True)
        if armed := station.armed:
            with ui.element().classes("notice question armed"):
                ui.label(t(armed.prompt))
                self.button(t(armed.label), lambda: station.confirm(armed), "color=positive")
                self.button(t("Cancel"), station.disarm)
        self._draw_question()

    def _draw_question(self) -> None:
        if (question := self.station.question) is None:
            return
        t, kind = self.t, self.station.machine.profile.kind
        if question.choices:
            with ui.element().classes("notice question"):
                ui.label(t(question.prompt))
                for word, meaning in question.choices.items():
                    self.button(t(meaning), partial(self.station.answer, question, word), when=lambda: True)
            return
        keys = {"s": t("Skip")} if "s skips" in question.prompt else {}
        keys |= (
            {"u": t("Undo"), "b": t("It broke"), "r": t("Unload")}
            if kind == "hand-torsion" and self.station.start
            else {}
        )
        keys |= {"q": t("End")} if kind == "hand-torsion" or "q ends" in question.prompt else {}
        prompt = re.sub(_KEYS, "", question.prompt).replace("Enter starts", "Continue starts")
        lines = [line for line in prompt.splitlines() if not line.startswith("u undoes")]
        with ui.element().classes("notice question"):
            ui.label("\n".join(t(line.strip(" :;")) for line in lines if line.strip(" :")))
            typed = ui.input(t("Answer"), value=question.suggestion).props("dense outlined autofocus bg-color=white")
            typed.set_visibility(question.task not in ("hang", "confirm") and kind != "polisher")

            def answer(text: str | None = None) -> Callable[[], None]:
                return lambda: self.station.answer(question, text or typed.value or "")

            self.enabled(typed, lambda: True)
            if kind == "hand-torsion":  # on any other machine, an answer may set the drive going
                typed.on("keydown.enter", self.action(answer()))
            self.button(t("Continue"), answer(), "color=positive", lambda: True)
            for key, text in keys.items():
                self.button(text, answer(key), when=lambda: True)


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
