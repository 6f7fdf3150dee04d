"""Conditional inserts into etcd over gRPC.

The client shares its cores with the nodes, and Python's gRPC library would take much of their
time. So this writes the few HTTP/2 frames and protobuf fields that one kind of call needs.
"""

import itertools
import socket
import time
from collections.abc import Iterator

DATA, HEADERS, RESET, SETTINGS, PING, GO_AWAY, WINDOW_UPDATE = 0, 1, 3, 4, 6, 7, 8
END_STREAM, ACK, END_HEADERS = 1, 1, 4

#: etcd's limit on the operations in a transaction.
LARGEST_TRANSACTION = 128

CALL = {
    b":method": b"POST",
    b":scheme": b"http",
    b":path": b"/etcdserverpb.KV/Txn",
    b":authority": b"etcd",
    b"content-type": b"application/grpc",
    b"te": b"trailers",
}


def frame(kind: int, flags: int, stream: int, payload: bytes = b"") -> bytes:
    return (
        len(payload).to_bytes(3) + bytes([kind, flags]) + stream.to_bytes(4) + payload
    )


def field(number: int, content: bytes) -> bytes:
    """A protobuf field of fewer than 128 bytes."""
    return bytes([number << 3 | 2, len(content)]) + content


def transactions(batch: int) -> Iterator[bytes]:
    """gRPC messages that each put `batch` new 16-byte keys, if none of them exists."""
    serial_goes_here = b"############"
    keys = [serial_goes_here + b":%03d" % number for number in range(batch)]
    # Compare { target: CREATE, key, create_revision: 0 }, then RequestOp { request_put { key } }.
    compares = (field(1, b"\x10\x01" + field(3, key) + b"\x28\x00") for key in keys)
    puts = (field(2, field(2, field(1, key))) for key in keys)
    message = b"".join([*compares, *puts])
    template = b"\0" + len(message).to_bytes(4) + message
    for serial in itertools.count():
        yield template.replace(serial_goes_here, b"%012d" % serial)


def succeeded(reply: bytes) -> bool:
    """Reads a TxnResponse: gRPC's five bytes, the header field, then `succeeded` if it is true."""
    return len(reply) > 6 and reply[7 + reply[6] :].startswith(b"\x10\x01")


class Channel:
    """One HTTP/2 connection that carries many calls at once, as etcd's own client does."""

    def __init__(self, connection: socket.socket) -> None:
        self.connection = connection
        self.replies: dict[int, bytes] = {}
        self.window = 65_535
        self.received = b""
        self.streams = itertools.count(1, 2)
        # The headers enter the server's table with the first call, and are then a byte each.
        self.headers = b"".join(
            b"\x40%c%s%c%s" % (len(k), k, len(v), v) for k, v in CALL.items()
        )
        self.indexed_headers = bytes(
            0x80 | 62 + age for age in reversed(range(len(CALL)))
        )
        self.unsent = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + frame(SETTINGS, 0, 0)
        self.unsent += frame(WINDOW_UPDATE, 0, 0, (2**31 - 1 - 65_535).to_bytes(4))

    def call(self, message: bytes) -> None:
        stream = next(self.streams)
        self.unsent += frame(HEADERS, END_HEADERS, stream, self.headers)
        self.unsent += frame(DATA, END_STREAM, stream, message)
        self.headers = self.indexed_headers
        self.replies[stream] = b""
        self.window -= len(message)

    def exchange(self) -> Iterator[bytes]:
        """Sends what is queued, reads once, and yields the replies that this completes."""
        self.connection.sendall(self.unsent)
        self.unsent = b""
        if not (more := self.connection.recv(1 << 17)):
            raise SystemExit("etcd closed the connection")
        data, at = self.received + more, 0
        while (end := at + 9 + int.from_bytes(data[at : at + 3])) <= len(data):
            kind, flags, stream = (
                data[at + 3],
                data[at + 4],
                int.from_bytes(data[at + 5 : at + 9]),
            )
            payload, at = data[at + 9 : end], end
            if kind == DATA:
                self.replies[stream] += payload
            elif kind == HEADERS and flags & END_STREAM:
                yield self.replies.pop(stream)
            elif kind == WINDOW_UPDATE and stream == 0:
                self.window += int.from_bytes(payload)
            elif kind in (SETTINGS, PING) and not flags & ACK:
                self.unsent += frame(kind, ACK, 0, payload if kind == PING else b"")
            elif kind == GO_AWAY or (kind == RESET and stream in self.replies):
                raise SystemExit(f"etcd refused a call: {payload!r}")
        self.received = data[at:]


def insert(port: int, clients: int, batch: int, seconds: int) -> float:
    """Keys a second, with `clients` transactions under way at all times, after a warm-up."""
    with socket.create_connection(("127.0.0.1", port), timeout=30) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        channel, messages = Channel(connection), transactions(batch)
        size = len(next(messages))
        start, committed = time.monotonic() + seconds / 10, 0
        while (now := time.monotonic()) < start + seconds:
            while len(channel.replies) < clients and channel.window >= size:
                channel.call(next(messages))
            for reply in channel.exchange():
                if not succeeded(reply):
                    raise SystemExit("etcd did not commit a transaction")
                committed += time.monotonic() >= start
    return committed * batch / (now - start)
