"""How much disk and memory the server takes back, with a set of 16-byte keys.

disk    the directory's peak while four clients insert and remove other keys at full speed
memory  resident memory after the keys are removed, have expired, or are deleted with their set
"""

import argparse
import json
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from http.client import HTTPConnection
from itertools import chain
from pathlib import Path

import servers
from servers import SET, Server

MIB = 1 << 20
PATH = f"/v1/sets/{SET}"


@contextmanager
def pinstripe(sync: str) -> Iterator[Server]:
    binary = servers.BINARIES / "pinstripe"
    with servers.running(
        lambda _, port: [binary, f"--listen=127.0.0.1:{port}", f"--sync={sync}"],
        lambda server: server.ask("GET", "/readyz"),
        cores=servers.ALL_CORES,
    ) as server:
        yield server


def directory_bytes(server: Server) -> int:
    total = 0
    for file in Path(f"/proc/{server.pids[0]}/cwd/pinstripe-data").iterdir():
        with suppress(FileNotFoundError):
            total += file.stat().st_blocks * 512
    return total


def churn(server: Server, client: int, key_bytes: int, until: float) -> None:
    numbers = range(client << 20, (client << 20) + MIB // (2 * key_bytes))
    keys = b"".join(b"%0*d\n" % (key_bytes, number) for number in numbers)
    while time.monotonic() < until:
        server.ask("POST", "/v1/insert", [keys])
        server.ask("POST", "/v1/remove", [keys])


def disk(keys: int, seconds: int) -> None:
    print("| `--sync` | Churned keys | Logged | Compactions | Peak | Bound |")
    print("|---|---|---|---|---|---|")
    bound = 3 * (16 + 3) * keys + 128 * MIB
    for sync, key_bytes in [("always", 16), ("always", 8000), ("never", 8000)]:
        with pinstripe(sync) as server, ThreadPoolExecutor(4) as pool:
            servers.fill_pinstripe(server, range(keys))
            before = servers.metric(server, "pinstripe_log_written_bytes_total")
            until, peak = time.monotonic() + seconds, 0
            clients = [
                pool.submit(churn, server, n, key_bytes, until) for n in range(4)
            ]
            while time.monotonic() < until:
                peak = max(peak, directory_bytes(server))
                time.sleep(0.005)
            for client in clients:
                client.result()
            after = servers.metric(server, "pinstripe_log_written_bytes_total")
            compactions = servers.metric(server, "pinstripe_log_compactions_total")
        print(
            f"| `{sync}` | {key_bytes:,} bytes | {(after - before) / MIB:,.0f} MiB"
            f" | {compactions:.0f} | {peak / MIB:.0f} MiB | {bound / MIB:.0f} MiB |",
            flush=True,
        )


def count(server: Server) -> int:
    sets = json.loads(server.ask("GET", "/v1/sets"))["sets"]
    return sum(int(each["keys"]) for each in sets)


def remove(server: Server, keys: int, _deadline: float) -> None:
    for group in servers.spell(range(keys // 10, keys)):
        server.ask("POST", f"{PATH}/remove", [b"\n".join(group)])


def expire(_server: Server, _keys: int, deadline: float) -> None:
    if time.time() > deadline:
        raise SystemExit("the keys were due before they were all loaded")
    time.sleep(deadline - time.time())


def delete(server: Server, _keys: int, _deadline: float) -> None:
    server.ask("DELETE", f"{PATH}?force=true")


def fill_until(server: Server, keys: int, deadline: float) -> None:
    """One key is of the greatest length, which is the worst case for the log's estimates."""
    text = datetime.fromtimestamp(deadline, UTC).isoformat(timespec="milliseconds")
    line = b'{"key":"%%s","expires_at":"%s"}\n' % text.encode()
    groups = chain([[b"k" * 8192]], servers.spell(range(keys - 1)))
    lines = (b"".join(line % key for key in group) for group in groups)
    with closing(HTTPConnection("127.0.0.1", server.port)) as connection:
        headers = {"content-type": "application/x-ndjson"}
        connection.request("POST", f"{PATH}/import", lines, headers)
        if (response := connection.getresponse()).status != 200:
            raise SystemExit(response.read().decode())


def memory(keys: int) -> None:
    print("| Keys are | Before | Out of the statistics after | 3 s later |")
    print("|---|---|---|---|")
    ways: list[tuple[str, Callable[[Server, int, float], None], int]] = [
        ("removed, nine in ten", remove, keys // 10),
        ("all due at one instant", expire, 0),
        ("deleted with their set", delete, 0),
    ]
    for name, way, left in ways:
        with pinstripe("always") as server:
            empty, deadline = server.resident_bytes(), time.time() + 2 + keys / 500_000
            if way is expire:
                fill_until(server, keys, deadline)
            else:
                servers.fill_pinstripe(server, range(keys))
            full = server.resident_bytes() - empty
            way(server, keys, deadline)
            began = time.monotonic()
            while count(server) > left and time.monotonic() < began + 600:
                time.sleep(0.05)
            took = time.monotonic() - began
            time.sleep(3)
            after = server.resident_bytes() - empty
        print(
            f"| {name} | {full / MIB:.0f} MiB | {took:.1f} s | {after / MIB:.0f} MiB |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", nargs="?", choices=["disk", "memory"])
    parser.add_argument("--keys", type=int, default=10**7, help="(10000000)")
    parser.add_argument("--seconds", type=int, default=20, help="of churn (20)")
    options = parser.parse_args()
    if options.table != "memory":
        disk(options.keys, options.seconds)
    if options.table != "disk":
        memory(options.keys)


if __name__ == "__main__":
    main()
