"""Where runs are kept: journals are the record, and Tiled is their index."""

from ._catalog import Catalog, open_catalog

__all__ = ["Catalog", "open_catalog"]
