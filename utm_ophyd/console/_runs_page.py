"""Past runs: finding, overlaying, re-analysing and reporting them, and opening another machine's file."""

import re
import tempfile
from datetime import datetime
from pathlib import Path
from typing import Any

from nicegui import events, ui

from .._curve import TEST_KINDS
from .._errors import RefusedError, UtmError
from ..catalog import Catalog
from ..report._contents import SIZES
from ..report._rounding import reported
from . import _desk, _widgets
from ._page import Page

_MOST_LISTED, _MOST_SHOWN, _LARGEST_FILE = 1000, 30, 1_000_000_000
_STRENGTHS = ("tensile_strength", "flexural_strength", "compressive_strength", "shear_strength")


class RunsScreen:
    def __init__(self, page: Page) -> None:
        self._page, self._t, self._desk = page, page.t, page.console.desk
        t = page.t
        self._rows: list[dict[str, Any]] = []
        self._reading: list[str] = []  # of the file that was just opened
        self._shown: tuple[list[dict[str, Any]], Any] = ([], "")
        self._changes = 0
        with ui.element().classes("body"), ui.element().classes("screen"):
            with ui.element().classes("panel side list"):
                self._search = ui.input(t("Search"), on_change=self._list).props(
                    "dense outlined clearable debounce=250"
                )
                heads = {"name": t("Specimen"), "when": t("Date"), "strength": "MPa"}
                columns = [{"name": key, "field": key, "label": text, "align": "left"} for key, text in heads.items()]
                self._table = ui.table(
                    rows=[], columns=columns, row_key="uid", selection="multiple", on_select=self._show
                )
                self._table.props("dense flat hide-bottom virtual-scroll wrap-cells").on(
                    "rowClick", self._pick, [[], ["uid"], None]
                )
                with ui.expansion(t("Open another machine's file")):
                    self._columns = page.entry(
                        {}, "", ui.input, t("Columns, if it asks"), placeholder="force=2:kN; time=1:s"
                    )
                    upload = ui.upload(auto_upload=True, max_file_size=_LARGEST_FILE, on_upload=self._open).props(
                        "flat bordered"
                    )
                    upload.on_rejected(page.action(lambda: page.station.tell("A file may have up to 1 GB.")))
                    page.enabled(upload, lambda: True)
            page.redrawn(self._draw, lambda: self._changes, "stage scrolling")
        ui.timer(0, self._load, once=True)

    async def _load(self, *chosen: str) -> None:
        try:
            self._rows = (await self._desk.do(_desk.rows))[::-1]
        except UtmError as error:
            self._page.station.tell(str(error))
        self._list()
        self._table.selected = [self._listed(row) for row in self._rows if row["uid"] in chosen] or self._table.rows[:1]
        await self._show()

    def _list(self) -> None:
        words = (self._search.value or "").casefold().split()
        texts = (
            (row, " ".join(each for each in row.values() if isinstance(each, str)).casefold()) for row in self._rows
        )
        found = [row for row, text in texts if all(word in text for word in words)]
        self._table.rows = list(map(self._listed, found[:_MOST_LISTED]))

    def _listed(self, row: dict[str, Any]) -> dict[str, str]:
        strength = next((row[key] for key in _STRENGTHS if isinstance(row.get(key), float)), None)
        words = [row.get("name") or row["machine"], row.get("material"), "sim." * bool(row["simulated"])]
        words += [
            self._t(row["status"]) * (row["status"] != "success"),
            self._t.name(row["plan"] or "") * (not row["has_results"]),
        ]
        return {
            "uid": row["uid"],
            "name": " · ".join(str(word)[:40] for word in words if word),
            "when": f"{datetime.fromtimestamp(row['time']):%Y-%m-%d %H:%M}",
            "strength": self._t.number(reported(strength, "tensile_strength", "MPa", row["standard"])),
        }

    async def _pick(self, click: events.GenericEventArguments) -> None:
        self._table.selected = [row for row in self._table.rows if row["uid"] == click.args[1]["uid"]]
        self._reading = []
        await self._show()

    def _chosen(self) -> list[str]:
        """Oldest first."""
        selected = {row["uid"] for row in self._table.selected}
        return [row["uid"] for row in reversed(self._rows) if row["uid"] in selected]

    async def _show(self) -> None:
        shown: tuple[list[dict[str, Any]], Any] = ([], "")
        if len(uids := self._chosen()) > _MOST_SHOWN:
            shown = [], f"Choose at most {_MOST_SHOWN} runs."
        elif uids:
            try:
                shown = await self._desk.do(_desk.view, uids)
            except UtmError as error:
                shown = [], str(error)
        if uids == self._chosen():
            self._shown, self._changes = shown, self._changes + 1

    def _draw(self) -> None:
        t, (summaries, chart) = self._t, self._shown
        uids = [each["uid"] for each in summaries]
        if isinstance(chart, str):
            ui.label(t(chart) or t("Choose runs to see them. Tick several to overlay them.")).classes("panel")
        else:
            names = [f"{number}. {_widgets.name_of(each)[:30]}" for number, each in enumerate(summaries, 1)]
            _widgets.show_chart(t, ui.echart({}).classes("chart"), chart, names)
        if not summaries:
            return
        with ui.element().classes("panel"):
            _widgets.downloads(t, uids, ("pdf", "html", "xlsx", "csv") if len(uids) == 1 else ("pdf", "html"))
            if len(summaries) == 1:
                about = [
                    _widgets.name_of(summaries[0]),
                    summaries[0]["source"],
                    t("simulated") * summaries[0]["simulated"],
                ]
                ui.label(" · ".join(filter(None, about))).classes("heading")
                _widgets.results_of(t, summaries[0])
            else:
                _widgets.statistics_of(t, summaries)
            for line in self._reading:
                ui.label(line).classes("hint")
            with (
                ui.expansion(t("Correct, analyse again, or add a note")),
                ui.element().classes("fields"),
            ):
                self._draw_form(summaries)

    def _draw_form(self, summaries: list[dict[str, Any]]) -> None:
        page, t, form = self._page, self._t, dict[str, Any]()
        uids = [each["uid"] for each in summaries]

        async def analyse() -> None:
            typed = {key: text for key, value in form.items() if (text := str(value or "").strip())}
            specimen = {key: typed[key] for key in SIZES if key in typed}
            choices: dict[str, Any] = {key: typed[key] for key in ("standard", "test") if key in typed}
            choices |= {"offset": f"{typed['offset']} %"} if "offset" in typed else {}
            if "window" in typed:
                choices["modulus_strain"] = [f"{end.strip()} %" for end in typed["window"].split(";")]
            await self._desk.do(_desk.reanalyze, uids, specimen, choices)
            await self._changed(uids)

        async def note() -> None:
            for uid in uids:
                await self._desk.do(
                    Catalog.note, uid, form.get("note") or "", author=page.station.options.get("operator")
                )
            await self._changed(uids)

        for key in SIZES:
            now = {f"{size:.5g}" if (size := each["specimen"].get(key)) else "" for each in summaries}
            page.entry(form, key, ui.input, t.name(key), placeholder=now.pop() if len(now) == 1 else "")
        _widgets.standard_field(page, form)
        kinds = {"": t("As it is"), **{kind: t.name(kind) for kind in TEST_KINDS}}
        page.entry(form, "test", ui.select, kinds, label=t("Test"), value="")
        page.entry(form, "window", ui.input, t("Modulus between strains"), placeholder="0.05; 0.25", suffix="%")
        page.entry(form, "offset", ui.input, t("Proof offset"), placeholder="0.2", suffix="%")
        page.button(t("Analyse again"), analyse, "color=primary").classes("wide")
        page.entry(form, "note", ui.input, t("Note"))
        page.button(t("Add the note"), note)

    async def _changed(self, uids: list[str]) -> None:
        self._page.station.catalog._home.follow()
        await self._load(*uids)

    async def _open(self, upload: events.UploadEventArguments) -> None:
        async def take_in() -> None:
            name = re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", upload.file.name).strip(". ")[-100:] or "file"
            columns = [each.strip() for each in (self._columns.value or "").split(";") if each.strip()]
            with tempfile.TemporaryDirectory() as folder:
                await upload.file.save(path := Path(folder) / name)
                if not (runs := await self._desk.do(_desk.take_in, path, columns)):
                    raise RefusedError("The file holds no curve.")
            self._page.station.tell("")
            self._reading = runs[0][1]
            await self._changed([uid for uid, _ in runs])

        await self._page.action(take_in)()
        upload.sender.run_method("reset")
