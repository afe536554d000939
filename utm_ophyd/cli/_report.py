"""`utm report`."""

from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Annotated

import typer

from .._errors import RefusedError
from .._sources import analyze_file, names_a_run, tested_in
from ._analyze import AnalysisOptions, amendment, runs_where
from ._options import CatalogOption, ColumnOption, SourcesArgument, SpecimenOptions, WhereOption, flag, option


def report(
    to: Annotated[Path, option("The file to write: .html or .pdf", "FILE")],
    piece: SpecimenOptions,
    choices: AnalysisOptions,
    sources: SourcesArgument = None,
    where: WhereOption = None,
    batch: Annotated[bool, flag("--batch", "Take in the rest of each run's batch.")] = False,
    language: Annotated[str, typer.Option("--language", "--lang", help="en or es.", metavar="CODE")] = "en",
    title: Annotated[str | None, option('In place of "Test report".', "TEXT")] = None,
    column: ColumnOption = None,
    catalog: CatalogOption = None,
) -> None:
    """Write a report on runs or files. A run is reported as it was last analysed; options apply to files."""
    from .._language import Language
    from ..catalog import open_catalog
    from ..report import _document
    from ..report._contents import Tested

    _document.check_report_path(to)
    t, amend, names = Language(language), amendment(piece, choices), list(sources or ())
    if (where or any(map(names_a_run, names))) and any([column, *vars(piece).values(), *vars(choices).values()]):
        raise RefusedError("A report changes no run. Give those options to `utm analyze RUN` first.")
    tests: list[Tested] = []
    with ExitStack() as stack:
        opened = cache(lambda: stack.enter_context(open_catalog(catalog)))
        names = [
            opened()._uid(name) if names_a_run(name) else name for name in names + runs_where(opened, where, names)
        ]
        for name in filter(names_a_run, tuple(names) if batch else ()):
            if fellows := opened().summary(name)["md"].get("batch"):
                names = [*opened().find(batch=fellows).uid, *names]
        if len(names := list(dict.fromkeys(names))) > _document.MOST_TESTS:
            raise RefusedError(f"A report holds at most {_document.MOST_TESTS} specimens. Choose fewer.")
        for name in names:
            if names_a_run(name):
                tests.append(tested_in(opened(), name))
            else:
                tests += [
                    Tested(curve, summary, {}) for curve, summary, _ in analyze_file(Path(name), column or (), amend)
                ]
    try:
        to.write_bytes(_document.report(tests, to.suffix, t, title))
    except OSError as error:
        raise RefusedError(f"Cannot write {to}: {error.strerror}. Choose another place.") from None
