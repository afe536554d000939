"""What has been done to a run since it was recorded."""

from typing import Any

from ._analyses import read_records
from ._folder import RunFolder
from ._journal import Document, read_ends


def history(run: RunFolder) -> list[Document]:
    start, _ = read_ends(run.journal)
    entries = [_entry(start["time"], "recorded", f"{start.get('plan_name')} on {start.get('machine')}")]
    before: Document = {}
    for record in read_records(run, "analysis"):
        now = _choices(record)
        keys = {**now, **before} if before else {}
        changes = {key: [before.get(key), now.get(key)] for key in keys if before.get(key) != now.get(key)}
        words = "; ".join(f"{key}: {_or_none(old)} → {_or_none(new)}" for key, (old, new) in changes.items())
        entries.append(_entry(record["time"], "analysed", words or f"by utm-ophyd {record['version']}", changes))
        before = now
    for note in read_records(run, "note"):
        entries.append(_entry(note["time"], "note", note["text"]) | {"author": note["author"]})
    return [entries[0], *sorted(entries[1:], key=lambda entry: entry["time"])]


def _entry(time: float, kind: str, text: str, changes: Document | None = None) -> Document:
    return {"time": time, "kind": kind, "text": text, "changes": changes or {}}


def _choices(record: Document) -> Document:
    specimen = dict(record["specimen"])
    labels = specimen.pop("meta", {})
    return {**labels, **specimen, "test": record["test"], "standard": record["standard"], **record["settings"]}


def _or_none(value: Any) -> str:
    return "none" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
