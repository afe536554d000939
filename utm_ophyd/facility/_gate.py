"""Who may move the machine. Channel Access has no authentication, so a connection proves itself with a key."""

import hmac

from .._errors import RefusedError
from ._records import Client, OnPut


class Gate:
    def __init__(self, key: str | None) -> None:
        """With no key, nobody may."""
        self._key = key
        self.unlocked: set[Client] = set()

    def offer(self, on_put: OnPut) -> OnPut | None:
        """On a read-only server, clients are told so by the record's access rights."""
        return on_put if self._key else None

    def unlock(self, key: str, client: Client) -> None:
        """An empty key locks the connection again."""
        self.unlocked.discard(client)
        if self._key and hmac.compare_digest(key.encode(), self._key.encode()):
            self.unlocked.add(client)
        elif key:
            raise RefusedError("That is not the key. Use the one that `utm ioc` printed, or was given.")

    def check(self, client: Client) -> None:
        if client not in self.unlocked:
            raise RefusedError("This connection is locked. First write the key to the record `unlock`.")
