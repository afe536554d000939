"""A report as a file."""

import base64
import json
from pathlib import Path

from .._errors import RefusedError
from .._language import Language
from ._contents import Block, Tested, contents

FORMATS = (".html", ".pdf")
MOST_TESTS = 500
_HERE = Path(__file__).parent


def check_report_path(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise RefusedError(f"Cannot write a report as {path.name}. End the name with {' or '.join(FORMATS)}.")
    if not path.parent.is_dir():
        raise RefusedError(f"The folder {path.parent} does not exist. Make it, or save the report elsewhere.")


def report(tests: list[Tested], suffix: str, t: Language, title: str | None = None) -> bytes:
    if not 0 < len(tests) <= MOST_TESTS:
        raise RefusedError(f"A report holds 1 to {MOST_TESTS} specimens, not {len(tests)}. Choose others.")
    return (_pdf if suffix.lower() == ".pdf" else _html)(contents(tests, t, title))


def _html(document: Block) -> bytes:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()
    return environment.from_string((_HERE / "report.html").read_text("utf-8")).render(document).encode(errors="replace")


def _pdf(document: Block) -> bytes:
    """The template reads the contents as JSON, so none of a user's text is ever markup."""
    import matplotlib
    import typst

    fonts = str(Path(matplotlib.get_data_path()) / "fonts/ttf")  # the same on every computer
    data = json.dumps(document, ensure_ascii=False).encode(errors="replace").decode()
    pdf = typst.compile(str(_HERE / "report.typ"), font_paths=[fonts], sys_inputs={"report": data})
    assert isinstance(pdf, bytes)
    return pdf
