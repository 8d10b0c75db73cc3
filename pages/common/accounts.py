"""Identify the operating system account at the other end of a loopback TCP connection."""

from collections.abc import Iterator
from contextlib import suppress
from ipaddress import ip_address
from typing import Literal

import psutil

#: An IP address and a port.
type Endpoint = tuple[str, int]
type PeerAccount = Literal["same", "other", "unknown"]

#: The socket table is not read atomically, so one scan can miss a socket while others open and close.
_MAX_SCANS = 3


def _normalize_endpoint(endpoint: Endpoint) -> Endpoint:
    """Return `endpoint` with a canonical address. An IPv4-mapped IPv6 address becomes IPv4."""
    address = ip_address(endpoint[0])
    return str(getattr(address, "ipv4_mapped", None) or address), endpoint[1]


def _list_sockets() -> Iterator[tuple[int | None, Endpoint | tuple[()], Endpoint | tuple[()]]]:
    """Yield each visible TCP socket's process id, local endpoint and remote endpoint. A hidden process id is None."""
    try:
        yield from ((socket.pid, socket.laddr, socket.raddr) for socket in psutil.net_connections("tcp"))
    except psutil.AccessDenied:
        # macOS shows the system-wide table to root only, but lets an account inspect its own processes.
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                yield from ((process.pid, socket.laddr, socket.raddr) for socket in process.net_connections("tcp"))


def identify_peer_account(client: Endpoint, server: Endpoint) -> PeerAccount:
    """Compare this process's account with that of the process whose socket connects `client` to `server`.

    The result is "unknown" if the system hides that process or its account.
    """
    with suppress(psutil.Error, OSError, ValueError):
        expected = _normalize_endpoint(client), _normalize_endpoint(server)
        for _ in range(_MAX_SCANS):
            for pid, local, remote in _list_sockets():
                if pid and local and remote and (_normalize_endpoint(local), _normalize_endpoint(remote)) == expected:
                    return "same" if psutil.Process(pid).username() == psutil.Process().username() else "other"
    return "unknown"
