"""Results in a terminal."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

_STATUS_STYLES = {"success": "green", "abort": "yellow", "fail": "red", "running": "cyan"}
_SMALLEST_IN_FULL = 0.001
_PRINTABLE = dict.fromkeys((*range(32), *range(127, 160)), " ")  # a name must not drive the terminal


def console(*, stderr: bool = False) -> Console:
    """Users' text stays text: nothing is read as markup."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def plain(value: object, style: str = "") -> Text:
    return Text("" if value is None else str(value).translate(_PRINTABLE), style)


def rounded(value: float | None, figures: int = 4) -> str:
    if value is None:
        return "-"
    if isinstance(value, int) or (value.is_integer() and abs(value) < 10**figures):
        return f"{value:g}"
    if not value or not math.isfinite(value):
        return f"{value:g}"
    if abs(value) < _SMALLEST_IN_FULL:
        return f"{value:.{figures - 1}e}"
    places = figures - 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, places):.{max(places, 0)}f}"


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], right: Sequence[str] = ()) -> Table:
    result = Table(box=None, pad_edge=False, header_style="bold")
    for heading in headings:
        result.add_column(heading, justify="right" if heading in right else "left", overflow="fold")
    for row in rows:
        result.add_row(*(cell if isinstance(cell, Text) else plain(cell) for cell in row))
    return result


def outcome(summary: dict[str, Any]) -> Text:
    words = ", ".join(filter(None, (summary["status"], summary["end_reason"])))
    return plain(words, _STATUS_STYLES.get(summary["status"], ""))


def describe(summary: dict[str, Any]) -> RenderableType:
    """One run or one file's specimen, from what `--json` would print."""
    specimen = summary["specimen"]
    labels = [specimen.get(key) for key in ("name", "material", "type")] + [summary["standard"] or summary.get("test")]
    origin = f"{summary['plan']} on {summary['source']}" if summary["uid"] else summary["source"]
    title = plain(origin + " (simulated)" * bool(summary.get("simulated")), "bold")
    parts: list[RenderableType] = [title + plain("".join(f" · {label}" for label in labels if label))]
    if summary["uid"]:
        counts = f" · {summary['samples']} samples, {summary['lost_samples']} lost" if summary["samples"] else ""
        parts.append(plain(f"run {summary['uid'][:8]} · ") + outcome(summary) + plain(counts))
    if summary.get("message"):
        parts.append(plain(summary["message"], _STATUS_STYLES.get(summary["status"], "")))
    parts += [plain(line, "dim") for line in summary.get("reading", ())]
    if rows := _result_rows(summary["results"]):
        parts += ["", table(("result", "value", "±", "unit", "note"), rows, right=("value", "±")), ""]
    if tables := summary.get("tables"):
        parts.append(plain(f"Tables, for `utm analyze --table NAME`: {', '.join(tables)}", "dim"))
    return Group(*parts, *(plain(f"warning: {warning}", "yellow") for warning in summary["warnings"]))


def _result_rows(results: dict[str, Any]) -> list[tuple[object, ...]]:
    """A note is written once: a row that shares one points up to it."""
    rows: list[tuple[object, ...]] = []
    first_with: dict[str, str] = {}
    for key, result in results.items():
        name, note = key.replace("_", " "), result.get("warning") or result.get("reason") or result.get("method") or ""
        first = first_with.setdefault(note, name)
        shown = f"as for {first}" if first != name and len(note) > len(first) + 20 else note
        spread = rounded(result["uncertainty"], 2) if "uncertainty" in result else ""
        unit = result["unit"] if result["value"] is not None else ""
        style = "yellow" if "warning" in result else "dim"
        rows.append((name, plain(rounded(result["value"]), "bold"), spread, unit, plain(shown, style)))
    return rows


def describe_statistics(batch: dict[str, Any]) -> RenderableType:
    labels = [f"{len(batch['specimens'])} specimens", batch["material"], batch["standard"] or batch["test"]]
    rows = []
    for name, each in batch["results"].items():
        notes = [f"outlier, included: {', '.join(each['outliers'])}"] * bool(each["outliers"])
        notes += [f"{len(each['doubtful'])} with a warning"] * bool(each["doubtful"])
        figures = (plain(rounded(each["value"]), "bold"), rounded(each["sd"], 2), each["unit"], each["count"])
        rows.append((name.replace("_", " "), *figures, plain("; ".join(notes), "yellow")))
    headings = ("result", batch["rule"], "SD", "unit", "n", "note")
    return Group(
        "",
        plain(" · ".join(filter(None, labels)), "bold"),
        table(headings, rows, right=(batch["rule"], "SD", "n")),
        *(plain(f"warning: {warning}", "yellow") for warning in batch["warnings"]),
    )


def describe_calibration(
    kind: str, values: dict[str, Any], counts_per_unit: float, load: str, length: str
) -> RenderableType:
    if kind == "compliance":
        curve = zip(map(rounded, values["load"]), map(rounded, values["deflection"]), strict=True)
        headings: Sequence[str] = (f"load, {load}", f"deflection, {length}")
        return Group(table(headings, curve, right=headings), plain(f"Slack: {values['slack']:.3f} {length}"))

    def percent(value: float | None) -> str:
        return "-" if value is None else f"{value:.3f}"

    headings = (
        f"reference, {load}",
        f"reading, {load}",
        "residual, %",
        "repeatability, %",
        "error before, %",
    )
    keys = ("error_percent", "repeatability_percent", "error_before_percent")
    rows = [
        (rounded(point["reference"], 5), rounded(point["reading"], 5), *(percent(point[key]) for key in keys))
        for point in values["points"]
    ]
    met, lowest = values["class"], values["lowest_within_1_percent"]
    return Group(
        table(headings, rows, right=headings),
        plain(f"Sensitivity: {counts_per_unit:.6g} counts/{load}. Noise: {values['noise']:.2g} {load} rms."),
        plain(
            f"Class {met:g}, by the error, repeatability and resolution limits of ISO 7500-1; "
            "not counting the reference's own error."
            if met
            else f"No class of ISO 7500-1 is met. {values.get('why_no_class', '')}"
        ),
        plain(f"Within 1 % from {lowest:.4g} {load} up." if lowest else "No load is within 1 %."),
    )
