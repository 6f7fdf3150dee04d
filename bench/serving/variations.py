"""Pinstripe beside itself: at four sizes, and under each of its locks."""

import json
import time
from collections.abc import Iterator
from functools import partial
from statistics import median

import clients
import servers
from clients import Sample
from compare import Options, figure, print_head, print_row, take_turns
from servers import ALL_CORES, SET, Server

LOCKS = ["rw", "tas", "ttas", "peterson", "filter", "bakery", "parking-lot"]


def even_keys(count: int) -> Iterator[bytes]:
    """The first `count` present keys, rounded up to 5,000, faster than the server takes them."""
    template = b"".join(b"#%04d\n" % number for number in range(0, 10_000, 2))
    for start in range(0, count, 5000):
        yield template.replace(b"#", b"key:%08d" % (start // 5000))


def cost(samples: list[Sample]) -> float:
    """Seconds of the server's core for each operation."""
    return median((sample.busy or 0) / sample.value for sample in samples)


def wait_until_idle(server: Server) -> None:
    """After a doubling, it moves the last stripes in the background."""
    for _ in range(240):
        meter = clients.Meter(server)
        time.sleep(0.5)
        if meter.busy() < 0.05:
            return
    raise SystemExit("the server is still busy two minutes after an import")


def at_size(keys: int, options: Options) -> list[str]:
    path, seconds = f"/v1/sets/{SET}", options.seconds
    with servers.pinstripe(durable=False) as server:
        started = time.monotonic()
        server.ask("POST", f"{path}/import", even_keys(keys))
        importing = time.monotonic() - started
        keys = json.loads(server.ask("GET", f"{path}/stats"))["keys"]
        wait_until_idle(server)
        samples = take_turns(
            options.rounds,
            {
                "get": lambda: clients.wrk(
                    server, f"{path}/keys/", 2 * keys, seconds, misses=0.5
                ),
                "contains": lambda: clients.wrk_batches(
                    server, f"{path}/contains", 2 * keys, seconds
                ),
            },
        )
        stats = json.loads(server.ask("GET", f"{path}/stats"))
    return [
        f"{keys:,}",
        f"{cost(samples['get']) * 1e6:.1f} µs",
        f"{cost(samples['contains']) * 1e9:.0f} ns",
        f"{importing / keys * 1e9:.0f} ns",
        f"{stats['memory_bytes'] / keys:.1f} B",
        f"{stats['load_factor']:.1f}",
    ]


def sizes(options: Options) -> None:
    print()
    print_head(
        ["Keys", "Single GET", "contains, a key", "Import, a key", "Memory", "Load"]
    )
    for factor in [0.1, 1, 10, 100]:
        print_row(at_size(round(options.keys * factor), options))


def under_each_lock(server: Server, batch: int, options: Options) -> list[str]:
    flags = f"--keys {options.space} --mix 90/5/5 --batch {batch} --lock "
    run = partial(clients.load_test, server, options.seconds)
    samples = take_turns(
        options.rounds, {lock: partial(run, flags + lock) for lock in LOCKS}
    )
    return [figure(samples[lock], latency=False) for lock in LOCKS]


def locks(options: Options) -> None:
    with servers.pinstripe(durable=False) as server:
        columns = [under_each_lock(server, batch, options) for batch in [1, 1000]]
    with servers.pinstripe(durable=False, cores=ALL_CORES) as server:
        columns.append(under_each_lock(server, 1000, options))
    print()
    print_head(["Lock", "Single keys", "Batches of 1,000", "On every core"])
    for row in zip(LOCKS, *columns, strict=True):
        print_row(list(row))
