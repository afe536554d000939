"""The wire between host and board: framing, messages and the serial transport. See docs/protocol.md."""

__all__: list[str] = []
