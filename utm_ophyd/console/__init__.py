"""The operator's console. A `Station` works the machine whether or not a browser is there; pages only show it."""
