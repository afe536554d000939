"""Finding and reading machine profiles."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ._errors import RefusedError, choose
from ._plugins import machine_files
from ._profile import AXIS_UNITS, Profile

_LARGEST_FILE = 1_000_000


def load_profile(machine: str | Path | Profile) -> Profile:
    """The profile of a known machine, or of a TOML file."""
    if isinstance(machine, Profile):
        return machine
    path = _locate(machine, Path())
    return validate_profile({"name": path.stem, **_read_with_bases(path, ())}, source=path.name)


def validate_profile(table: dict[str, Any], source: str) -> Profile:
    """Check a profile's keys. The error names the first few that are wrong."""
    units = AXIS_UNITS.get(str(table.get("axis")).strip().lower(), AXIS_UNITS["linear"])
    try:
        return Profile.model_validate(table, context={"units": units})
    except ValidationError as invalid:
        # A misspelt key is also a missing one, and the spelling is the cause.
        errors = sorted(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
        more = f"; and {len(errors) - 3} more" if len(errors) > 3 else ""
        raise RefusedError(f"{source}: {'; '.join(map(_explain, errors[:3]))}{more}.") from None


def _explain(error: ErrorDetails) -> str:
    key = ".".join(map(str, error["loc"]))
    if error["type"] == "missing":
        return f"{key} is missing, add it"
    if error["type"] == "extra_forbidden":
        return f"{key} is not a profile key, check its spelling and its [table]"
    if key == "format":
        return f"format {error['input']!r} is unknown to this version, upgrade utm-ophyd"
    if error["type"] == "value_error":
        problem = error["msg"].removeprefix("Value error, ").rstrip(".")
        return f"{key}: {problem}" if key else problem
    return f"{key} {error['msg'].removeprefix('Input ')}, not {error['input']!r}"


def _locate(machine: str | Path, folder: Path) -> Path:
    path = folder / Path(machine).expanduser()
    if path.is_file():
        return path
    if path.suffix.lower() == ".toml":
        raise RefusedError(f"The profile {path} does not exist. Check the path, or see `utm machines`.")
    known = machine_files()
    return known[choose("machine", str(machine), known)]


def _read_with_bases(path: Path, derived: tuple[Path, ...]) -> dict[str, Any]:
    if path.resolve() in derived:
        raise RefusedError(f"{path.name}: based_on leads back to this file. Name another machine.")
    table = _lower_keys(_read_toml(path))
    if "based_on" not in table:
        return table
    base = _read_with_bases(_locate(str(table.pop("based_on")), path.parent), (*derived, path.resolve()))
    base.pop("name", None)
    return _merge(base, table)


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise RefusedError(f"{path.name} is over 1 MB, too large for a profile. Check the path.")
        content = path.read_bytes()
        is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252", errors="replace")  # Notepad's "ANSI"
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        hint = 'Put text, units and decimal commas in quotes: "3,2 mm".'
        raise RefusedError(f"{path.name} is not valid TOML: {error}. {hint}") from None
    except OSError as error:
        raise RefusedError(f"Cannot read {path}: {error.strerror}.") from None


def _lower_keys(table: dict[str, Any]) -> dict[str, Any]:
    lowered = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise RefusedError(f"The profile gives {key.lower()} twice, in different letter case. Keep one.")
        lowered[key.lower()] = _lower_keys(value) if isinstance(value, dict) else value
    return lowered


def _merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        if value is False:  # TOML has no null: `encoder = false` takes the base's encoder away
            merged.pop(key, None)
        elif isinstance(merged.get(key), dict):
            # A bare pin name moves the pin and keeps its polarity.
            is_pin_name = "pin" in merged[key] and not isinstance(value, dict)
            table = {"pin": value} if is_pin_name else value
            merged[key] = _merge(merged[key], table) if isinstance(table, dict) else table
        else:
            merged[key] = value
    return merged
