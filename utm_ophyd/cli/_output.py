"""Printing a run or a specimen, for a person or for a program."""

import json
from typing import Any


def print_json(content: Any) -> None:
    print(json.dumps(content, allow_nan=False), flush=True)


def print_summary(summary: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(summary)
    else:
        from ..report._text import console, describe

        console().print(describe(summary))
