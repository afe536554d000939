"""A catalog that copies a run into Tiled only when a test looks for it there, since that takes a second a run.

The tests of storage and of the command line use the real one, which indexes as it records.
"""

from utm_ophyd.catalog import Catalog


class QuickCatalog(Catalog):
    def __init__(self, location):
        super().__init__(location)
        self._home.follow = lambda: None

    def __getitem__(self, run):
        uid, outbox = self._uid(run), self._home._open_index().outbox
        for mark in outbox.glob("[!.]*"):
            mark.unlink()
        (outbox / uid).touch()
        return super().__getitem__(uid)
