"""Choosing the machine, or a simulation."""

from contextlib import suppress
from typing import Any

from nicegui import ui

from .._errors import RefusedError
from .._plugins import machine_files
from .._profile_files import load_machine
from ..link._transport import serial_ports
from ..sim._materials import MATERIALS
from ._page import Page

_USUAL = "plastics-10kn"


def machine_page(page: Page) -> None:
    t, station, last = page.t, page.station, page.station.options
    profiles = {}
    for name in filter(None, dict.fromkeys([*machine_files(), last.get("machine")])):
        with suppress(RefusedError):  # `utm machines` says what is wrong with it
            profiles[name] = load_machine(name)
    ports = list(serial_ports())
    form: dict[str, Any] = {
        "machine": last.get("machine") if last.get("machine") in profiles else _USUAL,
        "is_real": last.get("sim") is None if last else bool(ports),
        "port": last.get("port") or next(iter(ports), ""),
        "sim": last.get("sim") or "pla",
        "is_fast": not last.get("realtime", True),
        "camera": bool(last.get("camera")),
        "operator": last.get("operator") or "",
    }

    def connect() -> None:
        place = {"port": (form["port"] or "").strip() or None} if form["is_real"] else {"sim": form["sim"]}
        camera = form["camera"] and profiles[form["machine"]].kind == "frame"
        camera = last["camera"] if camera and form["is_real"] and isinstance(last.get("camera"), str) else camera
        options = {"machine": form["machine"], "realtime": not form["is_fast"], "operator": form["operator"], **place}
        station.begin("Connecting", lambda: station.open(camera=camera, **options))
        page.each_look(go_on)

    before = [station.lab]

    def go_on() -> None:
        if not station.task and station.lab and station.lab is not before[0]:
            before[0] = station.lab
            ui.navigate.to("/test")

    def draw_details() -> None:
        profile = profiles[form["machine"]]
        ui.label(t(profile.description)).classes("wide")
        ui.label(profile.summary).classes("hint wide")
        page.entry(form, "is_real", ui.toggle, {True: t("Real machine"), False: t("Simulation")}).props(
            "no-caps spread unelevated :dense=false"
        ).classes("wide choice")
        if not form["is_real"]:
            materials = {name: t(name) for name in (*MATERIALS, form["sim"])}
            page.entry(form, "sim", ui.select, materials, label=t("Simulated material"))
            page.entry(form, "is_fast", ui.checkbox, t("Faster than life"))
        elif profile.kind != "hand-torsion":
            page.entry(form, "port", ui.input, t("Serial port"), autocomplete=ports)
            ui.label(t("Found: {}", ", ".join(ports)) if ports else t("No USB serial port is found.")).classes("hint")
        page.entry(form, "operator", ui.input, t("Operator"))
        if profile.figures.get("axis") == "linear":
            page.entry(form, "camera", ui.checkbox, t("Use the camera"))

    with ui.element().classes("body"), ui.element().classes("panel alone"):
        page.entry(form, "machine", ui.select, list(profiles), label=t("Machine"))
        page.redrawn(draw_details, lambda: (form["machine"], form["is_real"]), "fields")
        with ui.element().classes("buttons"):
            page.button(t("Connect"), connect, "color=positive")
            page.button(
                t("Disconnect"),
                lambda: station.begin("Disconnecting", station.disconnect),
                when=lambda: page.is_free and station.lab,
            )
