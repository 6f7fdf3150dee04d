"""Starts Pinstripe and its peers on loopback, and stops them again."""

import http.client
import json
import os
import re
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

BINARIES = Path(os.environ.get("CARGO_TARGET_DIR", "target")).resolve() / "release"
ENVIRONMENT = {
    k: v for k, v in os.environ.items() if not k.startswith(("PINSTRIPE_", "ETCD_"))
}
ALL_CORES = frozenset(os.sched_getaffinity(0))
CLIENT_CORE, SERVER_CORE = frozenset({min(ALL_CORES)}), frozenset({max(ALL_CORES)})

#: The set that holds the keys, in Pinstripe and in Redis.
SET = "bench"


def on_cores(cores: frozenset[int], command: Sequence[object]) -> list[str]:
    return ["taskset", "--cpu-list", ",".join(map(str, cores)), *map(str, command)]


def spell(numbers: range) -> Iterator[list[bytes]]:
    """The 16-byte keys with these numbers, ten thousand at a time."""
    for start in range(0, len(numbers), 10_000):
        yield [b"key:%012d" % number for number in numbers[start : start + 10_000]]


@dataclass
class Server:
    port: int
    pids: list[int]
    #: Where its clients run.
    client_cores: frozenset[int] = CLIENT_CORE

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def ask(self, method: str, path: str, lines: Iterable[bytes] | None = None) -> str:
        with closing(http.client.HTTPConnection("127.0.0.1", self.port)) as connection:
            connection.request(method, path, lines, {"content-type": "text/plain"})
            response = connection.getresponse()
            body = response.read().decode()
        if response.status >= 300:
            raise ConnectionError(f"{method} {path}: {response.status} {body}")
        return body

    def cpu_seconds(self) -> float:
        stats = (Path(f"/proc/{pid}/stat").read_text().split() for pid in self.pids)
        return sum(int(s[13]) + int(s[14]) for s in stats) / os.sysconf("SC_CLK_TCK")

    def resident_bytes(self) -> int:
        pages = int(Path(f"/proc/{self.pids[0]}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGESIZE")


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            for _ in range(count)
        ]
        return [bound.getsockname()[1] for bound in sockets]


def connect(server: Server) -> None:
    socket.create_connection(("127.0.0.1", server.port)).close()


@contextmanager
def running(
    command: Callable[[Path, int], Sequence[object]],
    probe: Callable[[Server], object],
    port: int = 0,
    cores: frozenset[int] = SERVER_CORE,
) -> Iterator[Server]:
    """Runs `command(folder, port)` until the block ends. It is ready once `probe` works."""
    port = port or free_ports(1)[0]
    # Beside the build, because /tmp is often in memory, where a sync costs nothing.
    with tempfile.TemporaryDirectory(dir=BINARIES.parent) as name:
        folder = Path(name)
        words = on_cores(cores, command(folder, port))
        with (folder / "output").open("w") as log:
            process = subprocess.Popen(
                words, cwd=folder, env=ENVIRONMENT, stdout=log, stderr=log
            )
        try:
            server, deadline = Server(port, [process.pid]), time.monotonic() + 30
            while not answers(server, probe):
                if process.poll() is not None or time.monotonic() > deadline:
                    output = (folder / "output").read_text()
                    raise SystemExit(f"{words[3]} did not start:\n{output}")
                time.sleep(0.02)
            yield server
        finally:
            process.kill()
            process.wait()


def answers(server: Server, probe: Callable[[Server], object]) -> bool:
    try:
        probe(server)
    except ConnectionError:
        return False
    return True


@contextmanager
def pinstripe(
    *, durable: bool, keys: range = range(0), cores: frozenset[int] = SERVER_CORE
) -> Iterator[Server]:
    storage = "--sync=always" if durable else "--in-memory"
    with running(
        lambda _, port: [BINARIES / "pinstripe", f"--listen=127.0.0.1:{port}", storage],
        lambda server: server.ask("GET", "/readyz"),
        cores=cores,
    ) as server:
        fill_pinstripe(server, keys)
        yield server


def fill_pinstripe(server: Server, keys: range, name: str = SET) -> None:
    lines = (b"\n".join(group) + b"\n" for group in spell(keys))
    answer = json.loads(server.ask("POST", f"/v1/sets/{name}/import", lines))
    if answer["inserted"] != len(keys):
        raise SystemExit(f"the import of {len(keys)} keys gave {answer}")


def metric(server: Server, name: str) -> float:
    [value] = re.findall(
        rf"^{name} (\S+)$", server.ask("GET", "/metrics"), re.MULTILINE
    )
    return float(value)


@contextmanager
def redis(*, durable: bool, keys: range = range(0)) -> Iterator[Server]:
    settings = {
        "bind": "127.0.0.1",
        "appendonly": "yes" if durable else "no",
        "appendfsync": "always",
        # Nothing that would take time from requests: no snapshots, rewrites or histograms.
        "save": "",
        "auto-aof-rewrite-percentage": "0",
        "latency-tracking": "no",
        "slowlog-log-slower-than": "-1",
    }
    flags = [word for name, value in settings.items() for word in (f"--{name}", value)]
    with running(
        lambda _, port: ["redis-server", "--port", port, *flags],
        connect,
    ) as server:
        fill_redis(server, keys)
        yield server


def fill_redis(server: Server, keys: range) -> None:
    with socket.create_connection(("127.0.0.1", server.port)) as connection:
        replies = connection.makefile("rb")
        for group in spell(keys):
            words = [b"SADD", SET.encode(), *group]
            command = b"".join(b"$%d\r\n%s\r\n" % (len(word), word) for word in words)
            connection.sendall(b"*%d\r\n%s" % (len(words), command))
            if (reply := replies.readline()) != b":%d\r\n" % len(group):
                raise SystemExit(f"SADD gave {reply!r}")


@contextmanager
def webdis(backend: Server) -> Iterator[Server]:
    def command(folder: Path, port: int) -> list[object]:
        settings = {
            "redis_host": "127.0.0.1",
            "redis_port": backend.port,
            "http_host": "127.0.0.1",
            "http_port": port,
            # It has one core, and one connection lets it pipeline the most commands.
            "threads": 1,
            "pool_size": 1,
            "daemonize": False,
            "verbosity": 0,
            "logfile": str(folder / "log"),
        }
        (folder / "webdis.json").write_text(json.dumps(settings))
        return ["webdis", folder / "webdis.json"]

    with running(command, lambda server: server.ask("GET", "/PING")) as server:
        yield Server(server.port, server.pids + backend.pids)


@contextmanager
def nginx() -> Iterator[Server]:
    def command(folder: Path, port: int) -> list[object]:
        kinds = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        (folder / "nginx.conf").write_text(f"""
            daemon off; master_process off; pid nginx.pid; error_log stderr;
            events {{}}
            http {{
                access_log off; keepalive_requests 1000000000; server_tokens off;
                {" ".join(f"{kind}_temp_path {kind};" for kind in kinds)}
                server {{
                    listen 127.0.0.1:{port};
                    default_type application/json;
                    return 200 '{{"present":true}}\\n';
                }}
            }}""")
        return ["nginx", "-e", "stderr", "-p", folder, "-c", folder / "nginx.conf"]

    with running(command, lambda server: server.ask("GET", "/")) as server:
        yield server
