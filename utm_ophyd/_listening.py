"""A server's socket."""

import ipaddress
import socket

from ._errors import RefusedError

LOOPBACK = "127.0.0.1"


def listen(host: str, port: int) -> socket.socket:
    """Before the slow imports, so that a port in use is refused at once. Port 0 takes any that is free."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise RefusedError(f"Cannot listen on {host}, port {port}: {cause}. Choose another.") from None


def is_loopback(listener: socket.socket) -> bool:
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback


def address(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    host = socket.gethostname() if ipaddress.ip_address(host).is_unspecified else f"[{host}]" if ":" in host else host
    return f"http://{host}:{port}"
