"""Paperwork: reading, analysing and reporting runs. It is done in another process, so that no stop waits for it."""

import asyncio
import signal
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import loky

from .._errors import RefusedError
from .._language import Language
from .._sources import tested_in
from ..catalog import Catalog
from ..catalog._export import export
from ..catalog._import import import_file
from ..report._lines import Chart, chart_of

_Arguments = ParamSpec("_Arguments")
_Outcome = TypeVar("_Outcome")
_IDLE_FOR = 600  # s, after which the process ends
_MOST_POINTS = 12_000


class Desk:
    def __init__(self, location: str | None) -> None:
        self._location = location
        self._executor: Any = None

    async def do(
        self,
        job: Callable[Concatenate[Catalog, _Arguments], _Outcome],
        *arguments: _Arguments.args,
        **keywords: _Arguments.kwargs,
    ) -> _Outcome:
        self._executor = loky.get_reusable_executor(1, timeout=_IDLE_FOR, initializer=_leave_ctrl_c_to_the_console)
        return await asyncio.wrap_future(self._executor.submit(_in_catalog, self._location, job, arguments, keywords))

    def close(self) -> None:
        if self._executor:
            self._executor.shutdown(kill_workers=True)


def _leave_ctrl_c_to_the_console() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _in_catalog(location: str | None, job: Callable[..., Any], arguments: Any, keywords: Any) -> Any:
    with Catalog(location) as catalog:
        return job(catalog, *arguments, **keywords)


def rows(catalog: Catalog) -> list[dict[str, Any]]:
    return catalog._rows()


def summaries(catalog: Catalog, uids: list[str]) -> list[dict[str, Any]]:
    return list(map(catalog.summary, uids))


def view(catalog: Catalog, uids: list[str]) -> tuple[list[dict[str, Any]], Chart | str]:
    """Their summaries, and their chart or why there is none."""
    found = summaries(catalog, uids)
    try:
        return found, chart_of([(catalog.curve(each["uid"]), each) for each in found], _MOST_POINTS // (len(uids) + 5))
    except RefusedError as error:
        return found, str(error)


def reanalyze(catalog: Catalog, uids: list[str], specimen: dict[str, Any], choices: dict[str, Any]) -> None:
    for uid in uids:
        catalog.reanalyze(uid, specimen=specimen, **choices)


def take_in(catalog: Catalog, path: Path, columns: list[str]) -> list[tuple[str, list[str]]]:
    """The runs made of another machine's file, and how each was read."""
    return [(run.uid, run.reading) for run in import_file(catalog, path, columns, replace)]


def document(catalog: Catalog, uids: list[str], suffix: str, language: str) -> bytes:
    """A report on them all, or an export of the first."""
    from ..report import _document

    if suffix in _document.FORMATS:
        return _document.report([tested_in(catalog, uid) for uid in uids], suffix, Language(language))
    with tempfile.TemporaryDirectory() as folder:
        export(catalog._locate(uids[0]), path := Path(folder) / f"run{suffix}")
        return path.read_bytes()
