"""Finding and reading machine profiles."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ._errors import RefusedError, choose
from ._instrument import other_kind
from ._plugins import machine_files
from ._profile import AXIS_UNITS, MachineProfile, Profile
from ._profile.drives import DRIVE_KINDS
from ._profile.frame import ROTATION_SUFFIX

_LARGEST_FILE = 1_000_000
_Model = TypeVar("_Model", bound=BaseModel)


def load_machine(machine: str | Path | MachineProfile) -> MachineProfile:
    """The profile of a known machine, or of a TOML file. NAME:rotation is a two-axis bench's second axis, alone."""
    if isinstance(machine, MachineProfile):
        return machine
    if str(machine).endswith(ROTATION_SUFFIX):
        whole = load_profile(str(machine).removesuffix(ROTATION_SUFFIX))
        if whole.rotation is None:
            raise RefusedError(f"{whole.name} has no second axis. Leave out {ROTATION_SUFFIX}.")
        return whole.rotation
    path = _locate(machine, Path())
    table = {"name": path.stem, **_read_with_bases(path, ())}
    kind = str(table.get("kind", "frame")).strip().lower()
    return validated(Profile if kind == "frame" else other_kind(kind).PROFILE, table, source=path.name)


def load_profile(machine: str | Path | MachineProfile) -> Profile:
    """As `load_machine`, where only a test frame with a board will do."""
    profile = load_machine(machine)
    if not isinstance(profile, Profile):
        raise RefusedError(f"This needs a test frame with a board, and {profile.name} is a {profile.kind} machine.")
    return profile


def validate_profile(table: dict[str, Any], source: str) -> Profile:
    return validated(Profile, table, source)


def validated(model: type[_Model], table: dict[str, Any], source: str) -> _Model:
    """Check a table's keys. The error names the first few that are wrong."""
    units = AXIS_UNITS.get(str(table.get("axis", getattr(model, "AXIS", ""))).strip().lower(), AXIS_UNITS["linear"])
    try:
        return model.model_validate(table, context={"units": units})
    except ValidationError as invalid:
        # A misspelt key is also a missing one, and the spelling is the cause.
        errors = sorted(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
        more = f"; and {len(errors) - 3} more" if len(errors) > 3 else ""
        raise RefusedError(f"{source}: {'; '.join(map(_explain, errors[:3]))}{more}.") from None


def _explain(error: ErrorDetails) -> str:
    # Pydantic puts the drive's kind among the keys.
    key = ".".join(str(part) for part in error["loc"] if part not in DRIVE_KINDS or "drive" not in error["loc"])
    if error["type"] in ("union_tag_invalid", "union_tag_not_found"):
        return f"{key}.kind must be one of {', '.join(DRIVE_KINDS)}"
    if error["type"] == "missing":
        return f"{key} is missing, add it"
    if error["type"] == "extra_forbidden":
        return f"{key} is not a known key, check its spelling and its [table]"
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
    table = read_toml(path)
    if "based_on" not in table:
        return table
    base = _read_with_bases(_locate(str(table.pop("based_on")), path.parent), (*derived, path.resolve()))
    base.pop("name", None)
    return _merge(base, table)


def read_toml(path: Path) -> dict[str, Any]:
    """A file as people save it, with its keys in lower case."""
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise RefusedError(f"{path.name} is over 1 MB, too large for a profile or a recipe. Check the path.")
        text = _decoded(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n")
        # What pasting from a web page or a chat brings along. Lines keep their numbers.
        text = re.sub(r"^[ \t]*```\w*[ \t]*$", "", text.replace("\N{NO-BREAK SPACE}", " "), flags=re.MULTILINE)
        if not (table := tomllib.loads(text)):
            raise RefusedError(f"{path.name} is empty. Start from one of the project's own files.")
        return dict(_lower_keys(table))
    except tomllib.TOMLDecodeError as error:
        hint = 'Put text, units and decimal commas in straight quotes: "3,2 mm".'
        raise RefusedError(f"{path.name} is not valid TOML: {error}. {hint}") from None
    except OSError as error:
        raise RefusedError(f"Cannot read {path}: {error.strerror}.") from None


def _decoded(content: bytes) -> str:
    """UTF-16 by its mark, or UTF-8; a byte that is neither is taken for Notepad's "ANSI"."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    text = content.decode("utf-8-sig", errors="surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), text)


def _lower_keys(table: Any) -> Any:
    if not isinstance(table, dict):
        return list(map(_lower_keys, table)) if isinstance(table, list) else table
    lowered = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise RefusedError(f"The file gives {key.lower()} twice, in different letter case. Keep one.")
        lowered[key.lower()] = _lower_keys(value)
    return lowered


def _merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        if value is False:  # TOML has no null: `encoder = false` takes the base's encoder away
            merged.pop(key, None)
        elif isinstance(merged.get(key), dict) and not _is_another_thing(key, merged[key], value):
            # A bare pin name moves the pin and keeps its polarity.
            is_pin_name = "pin" in merged[key] and not isinstance(value, dict)
            table = {"pin": value} if is_pin_name else value
            merged[key] = _merge(merged[key], table) if isinstance(table, dict) else table
        else:
            merged[key] = value
    return merged


def _is_another_thing(key: str, base: dict[str, Any], change: Any) -> bool:
    """A drive of another kind shares no keys with the base's, nor does a specimen of another shape."""
    new_kind = change.get("kind", base.get("kind")) if isinstance(change, dict) else base.get("kind")
    return key == "specimen" or str(new_kind).strip().lower() != str(base.get("kind")).strip().lower()
