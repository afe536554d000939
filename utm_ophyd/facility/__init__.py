"""Joining a facility: the machine as EPICS records, and any positioner as a machine. See docs/facilities.md."""

__all__: list[str] = []
