"""Showing tests and their results to people."""

__all__: list[str] = []
