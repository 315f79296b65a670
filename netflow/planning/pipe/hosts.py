"""What bounds a window at the hosts: Linux's socket buffers, and each protocol's own."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from netflow.units import Quantity, parse_size, with_bytes

BUFFER_PER_WINDOW = 2
"""Linux counts its own overhead against a socket buffer: half before 6.6, and since then less."""
_LARGEST_SETTING = 2**31 - 1
# Each setting's default on a host with ample memory, the least among current kernels.
_LINUX = {
    "net.core.rmem_max": ("", 212_992),
    "net.core.wmem_max": ("", 212_992),
    "net.ipv4.tcp_rmem": ("4096 131072 ", 6 * 2**20),
    "net.ipv4.tcp_wmem": ("4096 16384 ", 4 * 2**20),
}
_SFTP_REQUEST = 32_768
_SSH_WINDOW = 2 * 2**20


class Transport(NamedTuple):
    """``window`` is the payload bytes that it allows unless told otherwise, and ``settings`` say
    how to allow so many. If it is not ``adjustable``, that takes another program."""

    title: str
    over_tcp: bool
    window: int | None
    adjustable: bool
    settings: Callable[[int], list[str]]


def _quic(window: int) -> list[str]:
    return [
        f"Set QUIC's flow-control windows at the receiver to {2 * window} bytes, for a stream and "
        "for the connection. That is twice the window, as credit may be renewed only when half is "
        "used. TCP's sysctls do nothing here.",
        "  RFC 9000: initial_max_stream_data_bidi_local, _bidi_remote and _uni; initial_max_data",
        "  quic-go: MaxStreamReceiveWindow and MaxConnectionReceiveWindow",
    ]


def _http2(window: int) -> list[str]:
    size = min(2 * window, _LARGEST_SETTING)
    return [
        f"Set HTTP/2's flow-control windows at the receiver to {size} bytes, for a stream and for "
        "the connection. That is twice the window, as credit may be renewed only when half is "
        "used.",
        "  RFC 9113: SETTINGS_INITIAL_WINDOW_SIZE, and a WINDOW_UPDATE for the connection",
        f"  nginx, for uploads: http2_body_preread_size {size};",
        f"  Apache, for uploads: H2WindowSize {size}",
    ]


def _ssh(window: int) -> list[str]:
    lines = [f"With sftp, allow that many requests: sftp -R {math.ceil(window / _SFTP_REQUEST)}"]
    if window > _SSH_WINDOW:
        lines.insert(0, "OpenSSH has no setting for its window of 2 MiB. HPN-SSH lifts that limit.")
    return lines


PROTOCOLS = {
    "tcp": Transport("TCP", True, None, True, lambda _: []),
    "quic": Transport("QUIC", False, None, True, _quic),
    "http2": Transport("HTTP/2", True, 65_535, True, _http2),
    "ssh": Transport("OpenSSH", True, _SSH_WINDOW, False, _ssh),
}


def buffer_bytes(stated: Quantity) -> float:
    """A socket buffer as a size, as a number of bytes, or as the three numbers of ``tcp_rmem``."""
    if isinstance(stated, str) and (three := re.fullmatch(r"\s*\d+\s+\d+\s+(\d+)\s*", stated)):
        stated = three[1]
    size = parse_size(with_bytes(stated), "`socket_buffer`")
    return size / 8 if isinstance(stated, str) else size


def sysctls(window: int) -> dict[str, str]:
    """Linux's settings that allow a window of so many bytes. None is below its default."""
    most = min(BUFFER_PER_WINDOW * window, _LARGEST_SETTING)
    return {name: f"{start}{max(most, default)}" for name, (start, default) in _LINUX.items()}


def settings_for(protocol: Transport, window: int, buffer: float | None) -> list[str]:
    """Lines that say how to allow a window of so many bytes, given any socket buffer today."""
    lines, needed = protocol.settings(window), min(BUFFER_PER_WINDOW * window, _LARGEST_SETTING)
    if not protocol.over_tcp or (buffer and buffer >= needed):
        return lines
    if needed > _LINUX["net.ipv4.tcp_wmem"][1]:
        lines.append("To allow that window on Linux, raise these at both ends if they are lower:")
        lines += [
            f'  sysctl -w {name}="{value}"'
            for name, value in sysctls(window).items()
            if needed > _LINUX[name][1]
        ]
    elif buffer or not lines:
        lines.append(
            "Linux's default socket buffers allow that window. So take away any smaller setting: "
            "of tcp_rmem or tcp_wmem, or the program's own, such as iperf3's -w."
        )
    return lines
