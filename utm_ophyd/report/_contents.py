"""What a report says, as plain blocks that the HTML and the PDF both lay out."""

import io
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np

from .._curve import Column, Curve
from .._errors import RefusedError
from .._language import Language
from .._reading import SIMULATED
from .._statistics import batch_statistics
from ._lines import Chart, chart_of
from ._plot import HEADLINES, any_script, draw_chart, new_figure
from ._rounding import reported, significant

Block = dict[str, Any]
STANDARD_TITLES = {
    "d638": "ASTM D638", "iso527": "ISO 527", "iso6892": "ISO 6892-1", "e8": "ASTM E8", "d412": "ASTM D412",
    "iso37": "ISO 37", "d790": "ASTM D790", "iso178": "ISO 178", "d695": "ASTM D695", "e143": "ASTM E143",
}  # fmt: skip
CONDITIONS = ("preparation", "conditioning", "temperature", "humidity")  # labels that the standards ask for
SIZES = ("width", "thickness", "diameter", "inner_diameter", "area", "gauge_length", "grip_distance", "span")
_STANDARDS_ITEMS = (
    "modulus", "shear_modulus", "poisson_ratio", "yield_strength", "strain_at_yield", "proof_strength", "stress_at_100",
    "stress_at_300", "stress_at_break",
)  # fmt: skip
_MAIN = tuple(dict.fromkeys((*HEADLINES[:5], *_STANDARDS_ITEMS, *HEADLINES)))
_MOST_COLUMNS, _MOST_IN_A_LEGEND, _POINTS_PER_CURVE, _LONGEST_NAME = 8, 12, 1500, 60
_CLOSE_UP_BELOW = 0.12  # of the whole strain: an elastic line that narrow gets a plot of its own


class Tested(NamedTuple):
    curve: Curve
    summary: dict[str, Any]
    start: dict[str, Any]  # a run's start document; empty for a file
    drive: Column | None = None  # the drive's own position, which gives the speed that it was set to

    @property
    def is_simulated(self) -> bool:
        return bool(self.summary.get("simulated")) or SIMULATED in self.summary["warnings"]

    @property
    def name(self) -> str:
        summary = self.summary
        return str(summary["specimen"].get("name") or (summary["uid"] or "")[:8] or summary["source"])


def main_results(summaries: list[dict[str, Any]]) -> list[str]:
    found = [name for each in summaries for name, result in each["results"].items() if result["value"] is not None]
    is_metal = any(each["standard"] in ("iso6892", "e8") for each in summaries)
    wanted = (*_MAIN[:-2], "uniform_elongation", *_MAIN[-2:]) if is_metal else _MAIN
    return [name for name in wanted if name in found][:_MOST_COLUMNS] or list(dict.fromkeys(found))[:_MOST_COLUMNS]


def result_name(t: Language, name: str, summaries: list[dict[str, Any]]) -> str:
    methods = (each["results"].get(name, {}).get("method", "") for each in summaries)
    return t.name("apparent " * any(method.startswith("apparent") for method in methods) + name)


def contents(tests: list[Tested], t: Language, title: str | None) -> Block:
    batches = defaultdict(list)
    for each in tests:  # a simulation's numbers never enter a real batch's statistics
        summary = each.summary
        batches[
            summary.get("test"), summary["standard"], summary["specimen"].get("material"), each.is_simulated
        ].append(each)
    is_simulated = any(each.is_simulated for each in tests)
    return {
        "language": t.code,
        "title": title or t("Test report"),
        "simulated": t("SIMULATED DATA: no real specimen was tested") * all(each.is_simulated for each in tests)
        or t("This report includes SIMULATED DATA") * is_simulated,
        "footer": t("Made on {} with utm-ophyd {}", f"{datetime.now():%Y-%m-%d}", version("utm-ophyd")),
        "blocks": [block for batch in batches.values() for block in _Batch(batch, t).blocks()],
    }


class _Batch:
    def __init__(self, tests: list[Tested], t: Language) -> None:
        self._tests, self._t = tests, t
        self._summaries = [each.summary for each in tests]
        (self._statistics,) = batch_statistics(self._summaries)
        self._standard = self._statistics["standard"]
        self._names = [f"{number}. {each.name}" for number, each in enumerate(tests, 1)]

    def blocks(self) -> Iterator[Block]:
        t, about = self._t, self._statistics
        parts = [t.name(about["test"] or "test"), about["material"], t("simulated") * self._tests[0].is_simulated]
        yield {"kind": "title", "text": " · ".join(filter(None, parts))}
        if self._standard:
            standard = STANDARD_TITLES.get(self._standard, self._standard)
            yield _remark(t("Calculated following {}. This is not a certificate of compliance.", standard))
        yield {"kind": "facts", "facts": [[label, text] for label, text in self._facts() if text]}
        if main := main_results(self._summaries):
            yield _heading(t("Results"))
            yield from self._results(main)
        yield from self._figure()
        yield _heading(t("Specimens"))
        yield self._specimens()
        if remarks := list(self._remarks()):
            yield _heading(t("Warnings and notes"))
            yield {"kind": "list", "lines": remarks}
        if about["results"]:
            yield _heading(t("All results, and their methods"))
            yield self._methods()

    def _facts(self) -> Iterator[tuple[str, str]]:
        t, tests, missing = self._t, self._tests, self._t("not recorded")
        specimens = [each["specimen"] for each in self._summaries]
        labels = [{**each.get("md", {}), **each["specimen"].get("meta", {})} for each in self._summaries]
        machines = [each.start for each in tests if "profile" in each.start]
        days = sorted({_day(start["time"]) for start in machines})
        yield t("Material"), self._statistics["material"] or missing
        yield t("Specimens"), " × ".join(filter(None, (str(len(tests)), _all(each.get("type") for each in specimens))))
        yield t("Date of test"), " – ".join(dict.fromkeys(days[:1] + days[-1:])) or missing
        operators = (
            each.get("operator") or own.get("operator") for each, own in zip(self._summaries, labels, strict=True)
        )
        yield t("Operator"), _all(operators) or missing
        yield t("Machine"), _all(start["machine"] for start in machines) or missing
        yield t("Speed"), _all(map(self._speed, tests)) or missing
        sources = (result.get("strain_source") for each in self._summaries for result in each["results"].values())
        yield t("Strain source"), _all(t(source) for source in sources if source)
        yield t("Extensometer class"), _all(map(self._gauge_class, tests))
        for kind, label in (("force", t("Force calibration")), ("compliance", t("Compliance calibration"))):
            yield label, _all(self._calibration(start, kind) for start in machines) or missing
        for key in dict.fromkeys([*CONDITIONS, *(key for own in labels for key in own)]):
            if key not in ("scan_id", "batch", "batch_number", "operator"):
                yield t.name(key) if key in CONDITIONS else key, _all(own.get(key) for own in labels) or missing

    def _speed(self, test: Tested) -> str | None:
        curve, asked = test.curve, test.start.get("plan_args", {}).get("speed")
        travel, unit = (
            (curve.angle, "deg/min") if test.summary.get("test") == "torsion" else (curve.extension, "mm/min")
        )
        travel = travel if test.drive is None else test.drive
        if asked is not None:
            return self._t.number(f"{asked:g} {unit}") if isinstance(asked, int | float) else str(asked)
        if travel is None or curve.time is None or test.summary.get("test") in ("creep", "relaxation", "cyclic"):
            return None
        known = np.isfinite(travel) & np.isfinite(curve.time)
        travel, time = np.abs(travel[known] - travel[known][:1]), curve.time[known]
        if len(travel) < 10:
            return None
        early, late = (int(np.argmax(travel >= share * travel.max())) for share in (0.8, 0.95))
        if time[late] <= time[early]:
            return None
        speed = significant(60 * (travel[late] - travel[early]) / (time[late] - time[early]), 2)
        return self._t("{} {}, as measured", self._t.number(speed), unit)

    def _gauge_class(self, test: Tested) -> str | None:
        if test.curve.strain is None or test.curve.strain_source == "crosshead":
            return None
        found = (test.start.get("camera", {}).get("calibration") or {}).get("e83_class")
        return self._t("noise within ASTM E83 class {}; not verified", found) if found else self._t("not verified")

    def _calibration(self, start: dict[str, Any], kind: str) -> str:
        if not (found := start.get("calibrations", {}).get(kind)):
            return self._t("none: nominal values")
        grade = self._t("class {}", self._t.number(f"{found['class']:g}")) if found.get("class") else None
        return ", ".join(filter(None, (_day(found["time"]), grade, found["uid"][:8])))

    def _value(self, value: float | None, name: str) -> str:
        return self._t.number(reported(value, name, self._statistics["results"][name]["unit"], self._standard))

    def _cell(self, result: dict[str, Any], name: str) -> str:
        return self._value(result.get("value"), name) + "*" * ("warning" in result)

    def _results(self, names: list[str]) -> Iterator[Block]:
        t, found = self._t, self._statistics["results"]
        head = [t("Specimen"), *(f"{self._result_name(name)}\n{found[name]['unit']}" for name in names)]
        rows = [
            [label, *(self._cell(summary["results"].get(name, {}), name) for name in names)]
            for label, summary in zip(self._names, self._summaries, strict=True)
        ]
        totals = [
            [t.name(self._statistics["rule"]), *(self._value(found[name]["value"], name) for name in names)],
            [t("Standard deviation"), *(t.number(significant(found[name]["sd"], 2)) for name in names)],
            [t("Count"), *(str(found[name]["count"]) for name in names)],
        ]
        yield _table(head, rows, range(1, len(head)), totals * (len(rows) > 1))
        if any(cell.endswith(("*", "–")) for row in rows for cell in row[1:]):
            yield _remark(t("* doubtful; – not determined. The warnings below say why."))

    def _result_name(self, name: str) -> str:
        return result_name(self._t, name, self._summaries)

    def _figure(self) -> Iterator[Block]:
        t = self._t
        try:
            chart = chart_of([test[:2] for test in self._tests], _POINTS_PER_CURVE)
        except RefusedError as error:
            yield _remark(t(str(error)))
            return
        figure, axes = new_figure(t(chart.x_label), t(chart.y_label), (8, 4))
        curves, marks = draw_chart(axes, chart, [name[:_LONGEST_NAME] for name in self._names], t)
        if reach := _close_up(chart):
            inset = axes.inset_axes((0.45, 0.1, 0.4, 0.45), xlim=reach)
            draw_chart(inset, chart, self._names, t)
            inset.tick_params(labelsize="small")
            inset.set_title(t("Elastic range"), fontsize="small", pad=2)
        if self._tests[0].is_simulated:
            axes.set_title(t("simulated").upper(), loc="right", color="#b45309", fontsize="small")
        if entries := (curves if 1 < len(curves) <= _MOST_IN_A_LEGEND else {}) | marks:
            figure.legend(
                entries.values(), entries.keys(), loc="outside lower center", ncols=3, fontsize="small", frameon=False
            )
        with any_script():
            figure.savefig(svg := io.StringIO(), format="svg", metadata={"Date": None, "Creator": None})
        yield {"kind": "figure", "svg": svg.getvalue(), "text": f"{t(chart.y_label)} – {t(chart.x_label)}"}

    def _specimens(self) -> Block:
        t = self._t
        sizes = [key for key in SIZES if any(key in each["specimen"] for each in self._summaries)]
        head = [t("Specimen"), *(f"{t.name(key)}\nmm{'²' * (key == 'area')}" for key in sizes)]
        rows = [
            [
                label,
                *(t.number(f"{each['specimen'][key]:.5g}") if key in each["specimen"] else "–" for key in sizes),
                ", ".join(t(word) for word in (each["status"], each["end_reason"]) if word and word != "success")
                or "–",
                (each["uid"] or "")[:8] or each["source"],
            ]
            for label, each in zip(self._names, self._summaries, strict=True)
        ]
        return _table([*head, t("Ended by"), t("Record")], rows, range(1, len(head)))

    def _remarks(self) -> Iterator[str]:
        t, main = self._t, main_results(self._summaries)
        yield from map(t, self._statistics["warnings"])
        for name, found in self._statistics["results"].items():
            if name in main and found["outliers"]:
                yield t("{}: outliers, which are included: {}.", t.name(name), ", ".join(found["outliers"]))
        shared: dict[str, list[int]] = defaultdict(list)
        for number, summary in enumerate(self._summaries, 1):
            lines = [t(line) for line in (summary.get("message"), *summary["warnings"]) if line]
            doubted = defaultdict(list)
            for name, result in summary["results"].items():
                if doubt := result.get("warning") or (name in HEADLINES and result.get("reason")):
                    doubted[t(doubt)].append(t.name(name))
            lines += [f"{', '.join(names)}: {doubt}" for doubt, names in doubted.items() if doubt not in lines]
            lines += [t("Note: {}", note["text"]) for note in summary.get("notes", ())]
            if (recorded := self._tests[number - 1].start.get("specimen")) and recorded != summary["specimen"]:
                lines.append(t("The specimen's details were corrected after the test."))
            for line in dict.fromkeys(lines):
                shared[line].append(number)
        for line, numbers in shared.items():
            yield line if len(numbers) == len(self._tests) else f"({', '.join(map(str, numbers))}) {line}"

    def _methods(self) -> Block:
        t, is_one = self._t, len(self._tests) == 1
        rows = []
        for name, found in self._statistics["results"].items():
            first = next(
                each["results"][name]
                for each in self._summaries
                if each["results"].get(name, {}).get("value") is not None
            )
            spread = significant(first.get("uncertainty") if is_one else found["sd"], 2)
            method = t(first.get("method", ""))
            rows.append(
                [self._result_name(name), self._value(found["value"], name), t.number(spread), found["unit"], method]
            )
        head = [t("Value"), t("Uncertainty")] if is_one else [t.name(self._statistics["rule"]), t("SD")]
        return _table(
            [t("Result"), *head, t("Unit"), t("Method") if is_one else t("Method, for the first specimen")],
            rows,
            (1, 2),
            wide=4,
        )


def _close_up(chart: Chart) -> tuple[float, float] | None:
    ends = [end[0] for line in chart.lines if line.slope for end in line.slope[1:]]
    whole = max(np.ptp(line.x) if len(line.x) else 0 for line in chart.lines)
    return (min(ends), min(ends) + 2.5 * np.ptp(ends)) if ends and 0 < np.ptp(ends) < _CLOSE_UP_BELOW * whole else None


def _all(values: Iterable[Any]) -> str:
    return "; ".join(dict.fromkeys(str(value) for value in values if value not in (None, "")))


def _day(time: float) -> str:
    return f"{datetime.fromtimestamp(time):%Y-%m-%d}"


def _heading(text: str) -> Block:
    return {"kind": "heading", "text": text}


def _remark(text: str) -> Block:
    return {"kind": "remark", "text": text}


def _table(head: list[str], rows: list[list[str]], numbers: Iterable[int], totals: Any = (), wide: int = 0) -> Block:
    """`numbers` are the columns to align right, and `wide` the one that takes the spare room."""
    return {"kind": "table", "head": head, "rows": rows, "totals": list(totals), "numbers": list(numbers), "wide": wide}
