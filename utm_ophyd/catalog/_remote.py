"""A catalog behind `utm serve`, from a machine or an analyst's computer. Each keeps its own folder as well."""

import hashlib
import os
import re
import time
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

from filelock import FileLock

from .._errors import RefusedError
from ._copying import CHECKSUMS, JOURNAL, missing_pieces, put_piece, read_piece, sizes
from ._folder import Folder, RunFolder, data_folder
from ._journal import read_ends

ROUTES = "/utm/v1"
_CONNECT_WITHIN, _ANSWER_WITHIN = 3.0, 90.0
_DOWN_FOR = 0.9  # s after a failure, in which nothing more is tried


class ServerDown(RefusedError):
    """It may be back later."""


def is_url(location: str | Path) -> bool:
    return "://" in str(location)


def key_in_environment() -> str | None:
    return os.environ.get("UTM_API_KEY") or os.environ.get("TILED_API_KEY")


class Server:
    def __init__(self, url: str) -> None:
        import httpx

        try:
            parts = urlsplit(url)
            place = f"{parts.hostname}-{parts.port or parts.scheme}"
        except ValueError:
            parts, place = urlsplit(""), ""
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.username:
            raise RefusedError("A catalog is a folder, or the address of `utm serve`, as in http://HOST:8000.")
        self.url = f"{parts.scheme}://{parts.netloc}{parts.path.rstrip('/').removesuffix('/api/v1')}"
        in_url = parse_qs(parts.query).get("api_key", [""])[0]
        self.key = (in_url or key_in_environment() or "").strip()
        if not (self.key.isascii() and self.key.isalnum()):
            raise RefusedError(f"{self.url} needs its key, of letters and digits. Set UTM_API_KEY to the server's.")
        name = re.sub(r"[^\w.-]", "_", place, flags=re.ASCII)
        self.folder = Folder(data_folder() / "servers" / f"{name}-{hashlib.sha256(self.url.encode()).hexdigest()[:6]}")
        self.outbox, self.purpose = self.folder.outbox("server"), f"sent to {self.url}"
        self._client = httpx.Client(
            base_url=self.url + ROUTES,
            headers={"Authorization": f"Apikey {self.key}"},
            timeout=httpx.Timeout(_ANSWER_WITHIN, connect=_CONNECT_WITHIN),
        )
        self._failure: tuple[float, ServerDown] | None = None

    def close(self) -> None:
        self._client.close()

    def greet(self) -> None:
        self._ask("GET", "/hello", timeout=_CONNECT_WITHIN)

    def rows(self) -> list[dict[str, Any]]:
        return list(self._ask("GET", "/rows").json())

    def summaries(self, uids: list[str]) -> list[dict[str, Any]]:
        return list(self._ask("POST", "/summaries", json=uids).json())

    def take(self, run: RunFolder, *, is_over: bool) -> None:
        """Send what the server lacks. A run that is over is in its Tiled when this returns."""
        has_stopped = is_over or read_ends(run.journal)[1] is not None
        here, there = sizes(run), self._sizes(run)
        if not run.copy_mark.exists():
            with run.journal.open("ab") as journal:  # or after a power cut the server could hold more than we do
                os.fsync(journal.fileno())
        for name, size in here.items():
            if is_over or not name.endswith(".json" if has_stopped else (".h5", ".json")):
                for offset in missing_pieces(name, size, there.get(name)):
                    piece, place = read_piece(run.path / name, offset, size), {"offset": offset, "size": size}
                    self._ask("PUT", f"/runs/{run.uid}/{name}", params=place, content=piece)
        if is_over:
            self._ask("POST", f"/runs/{run.uid}")

    def drop(self, run: RunFolder) -> None:
        """The server itself says how far a run has come."""

    def fetch(self, run: RunFolder, *, frames: bool = False) -> None:
        """Bring the local copy up to date."""
        with FileLock(self.folder.root / "fetch.lock"):
            there, here = self._sizes(run, timeout=_CONNECT_WITHIN), sizes(run)
            is_ours = JOURNAL in here and not run.copy_mark.exists()
            for name, size in there.items():
                is_record = name.endswith(".json") and name != CHECKSUMS
                if is_record or (not is_ours and (frames or not name.startswith("frames/"))):
                    for offset in missing_pieces(name, size, here.get(name)):
                        place = {"offset": offset, "size": size}
                        piece = self._ask("GET", f"/runs/{run.uid}/{name}", params=place).content
                        put_piece(run, name, offset, size, piece)
            if not is_ours and run.checksums.exists():
                run.pending.unlink(missing_ok=True)

    def _sizes(self, run: RunFolder, **options: Any) -> dict[str, int]:
        return dict(self._ask("GET", f"/runs/{run.uid}", **options).json())

    def _ask(self, method: str, route: str, **options: Any) -> Any:
        import httpx

        if self._failure and time.monotonic() < self._failure[0]:
            raise self._failure[1]
        try:
            answer = self._client.request(method, route, **options)
            cause = f"error {answer.status_code}" if answer.is_server_error else None
        except httpx.TransportError as error:
            cause = str(error) or type(error).__name__
        if cause:
            down = ServerDown(f"The server {self.url} does not answer ({cause.rstrip('.')}). Check that it runs.")
            self._failure = time.monotonic() + _DOWN_FOR, down
            raise down
        if answer.status_code in (401, 403):
            raise RefusedError(f"The server {self.url} refuses this key. Set UTM_API_KEY to the server's.")
        if answer.status_code == 409:
            raise RefusedError(f"The server {self.url} refuses: {answer.json()['detail']}")
        if not answer.is_success:
            raise RefusedError(f"{self.url} is not `utm serve` (it answers {answer.status_code}). Check the address.")
        return answer
