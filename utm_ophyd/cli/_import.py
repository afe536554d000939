"""`utm import`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._errors import RefusedError, choose
from ._options import REFUSED, CatalogOption, ColumnOption, JsonOption, SpecimenOptions, option
from ._output import print_summary

if TYPE_CHECKING:
    from .._curve import Curve


def import_files(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="From any machine.", show_default=False)],
    piece: SpecimenOptions,
    column: ColumnOption = None,
    standard: Annotated[str | None, option("d638, iso527, iso6892, e8, d412, iso37...", "S")] = None,
    test: Annotated[str | None, option("tensile, compression, flexure, torsion...", "KIND")] = None,
    catalog: CatalogOption = None,
    as_json: JsonOption = False,
) -> int:
    """Store other machines' files as runs, each once and with its original. Options override a file's header."""
    from .._curve import STANDARDS, TEST_KINDS
    from ..catalog import Catalog
    from ..catalog._import import import_file

    standard = standard and choose("standard", standard, STANDARDS)
    test = test and choose("test", test, TEST_KINDS)

    def amend(curve: "Curve") -> "Curve":
        specimen = piece.applied_to(curve.specimen)
        return replace(curve, specimen=specimen, standard=standard or curve.standard, test=test or curve.test)

    status = 0
    with Catalog(catalog) as opened:
        for path in files:
            try:
                runs = import_file(opened, path, column or (), amend)
            except RefusedError as error:
                if len(files) == 1:
                    raise
                print(f"utm: {error}", file=sys.stderr)  # one bad file does not hold up the rest
                status = REFUSED
                continue
            opened._home.follow()
            for run in runs:
                if not run.is_new:
                    uid = run.uid[:8]
                    hint = f" It has other settings than these; give them to `utm analyze {uid}`." * run.differs
                    print(
                        f"{path.name} is already imported, as run {uid}. Nothing new was stored.{hint}", file=sys.stderr
                    )
                if run.is_new or as_json:
                    more = {"already_imported": not run.is_new, "reading": run.reading}
                    print_summary(opened.summary(run.uid) | more, as_json)
    return status
