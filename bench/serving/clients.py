"""Runs wrk, redis-benchmark and our load test on the core that the server does not have."""

import json
import re
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from servers import BINARIES, CLIENT_CORE, ENVIRONMENT, SET, Server, on_cores

CONNECTIONS = 64

#: So many that nearly every insert is of a new key, and within redis-benchmark's range.
ENDLESS = 2_000_000_000
NEW_KEYS = f"--keys {ENDLESS} --empty --mix 0/100/0"


@dataclass
class Sample:
    value: float
    #: The share of its core that the server used. Well below 1, something else set the pace.
    busy: float | None = None
    #: The share of the time for which a hypervisor withheld a core.
    stolen: float = 0


class Meter:
    """Watches how busy a server is from now on."""

    def __init__(self, server: Server) -> None:
        self.server = server
        self.cpu, self.time = server.cpu_seconds(), time.monotonic()

    def busy(self) -> float:
        return (self.server.cpu_seconds() - self.cpu) / (time.monotonic() - self.time)


def output_of(command: Sequence[object]) -> str:
    return subprocess.check_output(on_cores(CLIENT_CORE, command), text=True)


def wrk(
    server: Server, path: str, space: int, seconds: int, misses: float = 0
) -> Sample:
    """Requests a second for random keys under `path`, of which a share `misses` get 404."""
    return run_wrk(server, "random_key.lua", [f"{path}key:", space], seconds, misses)


def wrk_batches(server: Server, path: str, space: int, seconds: int) -> Sample:
    """Keys a second, posted to `path` 1,000 at a time."""
    sample = run_wrk(server, "random_batch.lua", [path, space], seconds, misses=0)
    return Sample(1000 * sample.value, sample.busy)


def run_wrk(
    server: Server, script: str, arguments: list[object], seconds: int, misses: float
) -> Sample:
    flags = ["-t1", f"-c{CONNECTIONS}", f"-d{seconds}s"]
    flags += ["-s", str(Path(__file__).with_name(script))]
    cpu_before = server.cpu_seconds()
    output = output_of(["wrk", *flags, server.url, "--", *arguments])
    cpu = server.cpu_seconds() - cpu_before

    def figure(pattern: str) -> float:
        return sum(map(float, re.findall(pattern, output)))

    requests, rate = figure(r"(\d+) requests in"), figure(r"Requests/sec:\s+([\d.]+)")
    missed = figure(r"Non-2xx or 3xx responses: (\d+)") / requests
    if "Socket errors" in output or abs(missed - misses) > 0.02:
        raise SystemExit(f"wrk did not get the answers expected:\n{output}")
    # By wrk's own clock, which leaves out the time that its script takes to start.
    return Sample(rate, cpu * rate / requests)


def redis_benchmark(
    server: Server, command: str, batch: int, space: int, seconds: int
) -> Sample:
    """Keys a second. It can only count requests, so a short trial finds how many to send."""

    def rate(requests: float) -> float:
        flags = ["-h", "127.0.0.1", "-p", server.port, "-c", CONNECTIONS, "-r", space]
        words = [command, SET, *["key:__rand_int__"] * batch]
        count = max(int(requests), 2 * CONNECTIONS)
        table = output_of(["redis-benchmark", *flags, "-n", count, "--csv", *words])
        return float(table.splitlines()[-1].split(",")[1].strip('"'))

    requests = rate(20_000 / batch) * seconds
    meter = Meter(server)
    return Sample(rate(requests) * batch, meter.busy())


@contextmanager
def load_test_under_way(
    server: Server, seconds: int, flags: str
) -> Iterator[dict[str, Any]]:
    """Enters the block when the measured part begins. The run's figures are there afterwards."""
    command = [BINARIES / "pinstripe-loadtest", "--url", server.url, "--json"]
    command += ["--connections", str(CONNECTIONS), "--duration", f"{seconds}s"]
    run: dict[str, Any] = {}
    with subprocess.Popen(
        on_cores(server.client_cores, command + flags.split()),
        env=ENVIRONMENT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert process.stderr is not None
        if "measuring" not in (line := process.stderr.readline()):
            raise SystemExit(line)
        yield run
        output, errors = process.communicate()
    if process.returncode != 0:
        raise SystemExit(f"the load test failed:\n{output}{errors}")
    run.update(json.loads(output)["runs"][0])


def load_test(server: Server, seconds: int, flags: str) -> Sample:
    """Keys a second."""
    with load_test_under_way(server, seconds, flags) as run:
        meter = Meter(server)
        time.sleep(seconds)
        busy = meter.busy()
    return Sample(run["ops_per_second"], busy)
