"""Three nodes of Pinstripe beside three of etcd, on loopback, with 64 clients.

Both sync a write on a majority before they answer. Each turn starts a new cluster and sends
conditional inserts of new 16-byte keys to its leader. Nodes and client share all the cores.
Rates count keys. In brackets are the cores that the nodes used, 100% being one.

rows:
  insert        one key a request
  batch-insert  1,000 keys a request, beside etcd's largest transaction, of 128
  kill, pause   the wait for a follower's next write after the leader is killed or stopped
  alone         the wait for a leader's 503 after the other two are stopped
"""

import json
import os
import secrets
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from statistics import median

import clients
import etcd
import servers
from clients import Sample
from compare import Options, begin, print_row, report, take_turns
from servers import ALL_CORES, Server

NODES = (1, 2, 3)


@contextmanager
def running(
    ports: Sequence[int],
    command: Callable[[int], Sequence[object]],
    leads: Callable[[Server], bool],
) -> Iterator[list[Server]]:
    """Starts `command(node)` for each node. Yields them with the leader first."""

    def start(node: int, port: int) -> Server:
        return stack.enter_context(
            servers.running(lambda *_: command(node), servers.connect, port, ALL_CORES)
        )

    with ExitStack() as stack:
        nodes = [start(node, port) for node, port in zip(NODES, ports, strict=True)]
        deadline = time.monotonic() + 30
        while not (
            leaders := [
                node for node in nodes if servers.answers(node, leads) and leads(node)
            ]
        ):
            if time.monotonic() > deadline:
                raise SystemExit(f"{command(1)[0]} elected no leader")
            time.sleep(0.05)
        yield sorted(nodes, key=lambda node: node is not leaders[0])


def as_one(nodes: list[Server]) -> Server:
    """The leader, with the processes of them all."""
    return Server(nodes[0].port, [node.pids[0] for node in nodes], ALL_CORES)


def pinstripe() -> AbstractContextManager[list[Server]]:
    ports = servers.free_ports(len(NODES))
    peers = ",".join(f"{node}=127.0.0.1:{ports[node - 1]}" for node in NODES)
    shared = [
        f"--peers={peers}",
        f"--cluster-token={secrets.token_hex()}",
        "--sync=always",
    ]

    def command(node: int) -> list[object]:
        own = [f"--node-id={node}", f"--listen=127.0.0.1:{ports[node - 1]}"]
        return [servers.BINARIES / "pinstripe", *own, *shared]

    def leads(server: Server) -> bool:
        view = json.loads(server.ask("GET", "/v1/cluster"))
        return bool(view["leader"] == view["node"])

    return running(ports, command, leads)


def ours(batch: int, seconds: int) -> Sample:
    with pinstripe() as nodes:
        return clients.load_test(
            as_one(nodes), seconds, f"{clients.NEW_KEYS} --batch {batch} --threads 1"
        )


def theirs(batch: int, seconds: int) -> Sample:
    ports = servers.free_ports(2 * len(NODES))
    urls = [f"http://127.0.0.1:{port}" for port in ports]
    peers = ",".join(f"{node}={urls[-node]}" for node in NODES)

    def command(node: int) -> list[object]:
        return [
            "etcd",
            f"--name={node}",
            f"--initial-cluster={peers}",
            f"--listen-client-urls={urls[node - 1]}",
            f"--advertise-client-urls={urls[node - 1]}",
            f"--listen-peer-urls={urls[-node]}",
            f"--initial-advertise-peer-urls={urls[-node]}",
            "--logger=zap",
            "--log-level=error",
        ]

    def leads(server: Server) -> bool:
        return servers.metric(server, "etcd_server_is_leader") == 1

    with running(ports[: len(NODES)], command, leads) as nodes:
        leader = as_one(nodes)
        meter = clients.Meter(leader)
        return Sample(
            etcd.insert(leader.port, clients.CONNECTIONS, batch, seconds), meter.busy()
        )


def row(measure: str, batch: int, target: float, options: Options) -> None:
    transaction = min(batch, etcd.LARGEST_TRANSACTION)
    samples = take_turns(
        options.rounds,
        {
            "etcd": lambda: theirs(transaction, options.seconds),
            "ours": lambda: ours(batch, options.seconds),
        },
    )
    report(
        measure,
        samples["ours"],
        f"etcd, {transaction} at a time",
        samples["etcd"],
        target,
    )


def takes_a_write(node: Server) -> bool:
    return servers.answers(node, lambda node: node.ask("PUT", "/v1/keys/a"))


def wait_until_it_writes(node: Server) -> None:
    deadline = time.monotonic() + 30
    while not takes_a_write(node):
        if time.monotonic() > deadline:
            raise SystemExit("the cluster takes no write")


def failover(fault: signal.Signals) -> float:
    with pinstripe() as (leader, follower, other):
        for node in leader, other, follower:
            wait_until_it_writes(node)
        since = time.monotonic()
        os.kill(leader.pids[0], fault)
        wait_until_it_writes(follower)
        return time.monotonic() - since


def refusal() -> float:
    with pinstripe() as (leader, *followers):
        wait_until_it_writes(leader)
        for follower in followers:
            os.kill(follower.pids[0], signal.SIGSTOP)
        since = time.monotonic()
        if takes_a_write(leader):
            raise SystemExit("a node took a write without a majority")
        return time.monotonic() - since


def wait_row(
    measure: str, wait: Callable[[], float], target: int, options: Options
) -> None:
    """The longest wait must meet the target."""
    waits = [wait() for _ in range(options.rounds)]
    figures = [
        f"{median(waits):.2f} s",
        "",
        "",
        "",
        f"{min(waits):.2f}-{max(waits):.2f}",
    ]
    met = "yes" if max(waits) <= target else "NO"
    print_row([measure, *figures, f"≤ {target} s", met])


ROWS = {
    "insert": partial(row, "Single insert, 3 nodes", 1, 5),
    "batch-insert": partial(row, "Insert of 1,000, 3 nodes", 1000, 50),
    "kill": partial(wait_row, "Leader killed", lambda: failover(signal.SIGKILL), 3),
    "pause": partial(wait_row, "Leader paused", lambda: failover(signal.SIGSTOP), 3),
    "alone": partial(wait_row, "503 without a majority", refusal, 5),
}


def main() -> None:
    options = begin(__doc__, ROWS)
    os.sched_setaffinity(0, ALL_CORES)
    for name in options.rows:
        ROWS[name](options)


if __name__ == "__main__":
    main()
