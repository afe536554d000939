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


def print_statistics(summaries: list[dict[str, Any]], as_json: bool, fewest: int = 2) -> None:
    """Of each batch that has at least so many specimens."""
    from .._statistics import batch_statistics
    from ..report._text import console, describe_statistics

    for batch in batch_statistics(summaries):
        if len(batch["specimens"]) >= fewest and batch["results"]:
            print_json(batch) if as_json else console().print(describe_statistics(batch))
