"""The p99.9 of single reads while the server has heavy work on its hands."""

import itertools
import json
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import clients
import servers
from clients import Sample
from compare import Options
from servers import Server

RATE = 10_000

#: Works on the set at the given path until the given time.
Disturbance = Callable[[Server, str, float], None]


def new_keys(until: float) -> Iterator[bytes]:
    """Lists of a thousand new 16-byte keys, made cheaply, since the client shares this core."""
    template = b"".join(b"#%04d\n" % number for number in range(1000))
    for serial in itertools.takewhile(
        lambda _: time.monotonic() < until, itertools.count()
    ):
        yield template.replace(b"#", b"new:%08d" % serial)


def quiet(_server: Server, _path: str, _until: float) -> None:
    """The baseline."""


def growth(server: Server, path: str, until: float) -> None:
    before = json.loads(server.ask("GET", f"{path}/stats"))["resizes"]
    for keys in new_keys(until):
        server.ask("POST", f"{path}/insert", [keys])
    if json.loads(server.ask("GET", f"{path}/stats"))["resizes"] == before:
        raise SystemExit("the set did not resize in the time given: raise --seconds")


def import_(server: Server, path: str, until: float) -> None:
    server.ask("POST", f"{path}/import", new_keys(until))


def compaction(server: Server, _path: str, until: float) -> None:
    """Deletes the ballast, which turns most of the log into garbage."""
    before = servers.metric(server, "pinstripe_log_compactions_total")
    server.ask("DELETE", "/v1/sets/ballast?force=true")
    time.sleep(max(0, until - time.monotonic()))
    if servers.metric(server, "pinstripe_log_compactions_total") == before:
        raise SystemExit("no compaction finished in the time given: raise --seconds")


def stolen_seconds() -> float:
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def p999(options: Options, disturb: Disturbance) -> Sample:
    flags = f"--keys {options.space} --mix 100/0/0 --rate {RATE}"
    # The thread that disturbs gives way to the client, whose lateness would count as latency.
    lowly = ThreadPoolExecutor(
        1,
        initializer=os.sched_setscheduler,
        initargs=(0, os.SCHED_IDLE, os.sched_param(0)),
    )
    with servers.pinstripe(durable=True) as server, lowly:
        if disturb is compaction:
            servers.fill_pinstripe(
                server, range(2 * options.keys + 2_000_000), "ballast"
            )
        with clients.load_test_under_way(server, options.seconds, flags) as run:
            stolen_before = stolen_seconds()
            # It ends a little early, because the load test deletes its set when it is done.
            until = time.monotonic() + 0.9 * options.seconds
            sets = json.loads(server.ask("GET", "/v1/sets"))["sets"]
            [name] = [s["name"] for s in sets if s["name"].startswith("loadtest-")]
            lowly.submit(disturb, server, f"/v1/sets/{name}", until).result()
        stolen = (stolen_seconds() - stolen_before) / options.seconds
    return Sample(run["latency_us"]["p999"], stolen=stolen)
