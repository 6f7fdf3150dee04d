"""Three nodes of Pinstripe beside three of etcd, on loopback, with 64 clients.

Both sync a write on a majority before they answer. Each turn starts a new cluster and sends
conditional inserts of new 16-byte keys to its leader. Nodes and client share all the cores.
Rates count keys. In brackets are the cores that the nodes used, 100% being one.

rows:
  insert        one key a request
  batch-insert  1,000 keys a request, beside etcd's largest transaction, of 128
"""

import json
import os
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial

import clients
import etcd
import servers
from clients import Sample
from compare import Options, begin, report, take_turns
from servers import ALL_CORES, Server

NODES = (1, 2, 3)


@contextmanager
def leader_of(
    ports: Sequence[int],
    command: Callable[[int], Sequence[object]],
    leads: Callable[[Server], bool],
) -> Iterator[Server]:
    """Starts `command(node)` for each node. Yields the leader, with the processes of them all."""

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
        yield Server(leaders[0].port, [node.pids[0] for node in nodes], ALL_CORES)


def ours(batch: int, seconds: int) -> Sample:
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

    with leader_of(ports, command, leads) as leader:
        return clients.load_test(
            leader, seconds, f"{clients.NEW_KEYS} --batch {batch} --threads 1"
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

    with leader_of(ports[: len(NODES)], command, leads) as leader:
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


ROWS = {
    "insert": partial(row, "Single insert, 3 nodes", 1, 5),
    "batch-insert": partial(row, "Insert of 1,000, 3 nodes", 1000, 50),
}


def main() -> None:
    options = begin(__doc__, ROWS)
    os.sched_setaffinity(0, ALL_CORES)
    for name in options.rows:
        ROWS[name](options)


if __name__ == "__main__":
    main()
