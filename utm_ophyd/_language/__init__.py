"""Spanish for the console and reports.

Messages are made, and stored, in English. They are looked up sentence by sentence in `es.toml`,
where {} stands for whatever varies. What is not found stays in English.
"""

import re
import tomllib
from functools import cache, lru_cache
from pathlib import Path

from .._errors import choose

LANGUAGES = {"en": "English", "es": "Español"}
_BETWEEN_SENTENCES = re.compile(r"(?<=[.?])(\s+)(?=[A-Z0-9`])")
_FIGURE = re.compile(r"-?\d+\.\d+ ?[^\s.]{0,7}")
_LONGEST = 2000


class Language:
    def __init__(self, code: str = "en") -> None:
        self.code = choose("language", code, LANGUAGES)

    def __call__(self, text: str, *values: object) -> str:
        """`values` fill the text's {}, and are left as they are."""
        if self.code != "en":
            text = _translated(self.code, text)
        return text.format(*values) if values else text

    def name(self, key: str) -> str:
        """Of a result, a parameter or a plan."""
        text = self(re.sub(r"(?<=\d)_(?=\d)", ".", key).replace("_", " "))
        return text[:1].upper() + text[1:]

    def number(self, text: str) -> str:
        return text.replace(".", ",") if self.code == "es" else text


@cache
def _phrases(code: str) -> dict[str, str]:
    tables = tomllib.loads(Path(__file__).with_name(f"{code}.toml").read_text("utf-8"))
    return {english: other for table in tables.values() for english, other in table.items()}


@cache
def _patterns(code: str) -> list[tuple[re.Pattern[str], str]]:
    """The most particular first."""
    templates = sorted((each for each in _phrases(code) if "{}" in each), key=len, reverse=True)
    return [(re.compile("(.+?)".join(map(re.escape, each.split("{}")))), _phrases(code)[each]) for each in templates]


@lru_cache(4096)
def _translated(code: str, text: str) -> str:
    if text in _phrases(code) or len(text) > _LONGEST:
        return _phrases(code).get(text, text)
    if len(parts := _BETWEEN_SENTENCES.split(text)) > 1:
        return "".join(_translated(code, part) for part in parts)
    if _FIGURE.fullmatch(text):
        return Language(code).number(text)
    if text != (bare := text.strip()):
        return text.replace(bare, _translated(code, bare)) if bare else text
    for pattern, template in _patterns(code):
        if match := pattern.fullmatch(text):
            return template.format(*(_translated(code, part) for part in match.groups()))
    return text
