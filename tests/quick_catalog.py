"""A catalog that copies a run into Tiled only when a test looks for it there, since that takes a second a run.

The tests of storage and of the command line use the real one, which indexes as it records.
"""

from utm_ophyd.catalog import Catalog
from utm_ophyd.catalog._analyses import store_first_analysis
from utm_ophyd.catalog._journal import close_interrupted
from utm_ophyd.catalog._writer import Writer, _settle


class QuickWriter(Writer):
    def __init__(self, folder):
        self.uids = []
        super().__init__(folder, lambda: None)

    def _catch_up(self, run):
        pass

    def _finish(self, run):
        try:
            run.journal.close()
            close_interrupted(run.folder.journal)
            store_first_analysis(run.folder)
            run.folder.pending.unlink()
        finally:
            self.uids.append(run.folder.uid)
            run.lock.release()
            self._runs.remove(run)
            run.done.set()


class QuickCatalog(Catalog):
    def __init__(self, location):
        super().__init__(location)
        self._writer, self._indexed = QuickWriter(self._folder), set()
        self._open_index()  # now, as a new index takes in every run that is there

    def __getitem__(self, run):
        folder = self._locate(run)
        if folder.uid in self._writer.uids and folder.uid not in self._indexed:
            folder.pending.touch()
            _settle(self._open_index, folder, None)
            self._indexed.add(folder.uid)
        return super().__getitem__(folder.uid)

    def _locate(self, run):
        self._flush()
        return super()._locate(self._writer.uids[run] if isinstance(run, int) else run)
