"""Pinstripe beside Redis, Webdis and nginx: 64 connections and 16-byte keys, on loopback.

The server has one core and the client another. They take turns, and a ratio is the median
over the rounds. Rates count keys. In brackets is how busy the server's core was.

rows:
  get           single reads, half of which find their key
  contains      the same, 1,000 keys a request
  insert        single inserts of new keys into an empty set, each synced before its answer
  batch-insert  the same, 1,000 keys a request
  memory        resident bytes a key, from --keys to ten times as many
  growth, compaction, import
                p99.9 of 10,000 single reads a second meanwhile, beside a quiet server's;
                in brackets is the time that a hypervisor took, above 0.1% of which it is moot

tables of their own:
  sizes         the server's cost, from a tenth of --keys to a hundred times as many (3 GB)
  locks         90% reads, 5% inserts and 5% removes under each of the seven locks
"""

import time
from collections.abc import Callable
from functools import partial

import clients
import servers
import tail
import variations
from clients import Sample
from compare import Options, begin, print_row, report, take_turns
from servers import SET, Server


def get(options: Options) -> None:
    space, seconds, path = options.space, options.seconds, f"/v1/sets/{SET}/keys/"
    with (
        servers.pinstripe(durable=False, keys=options.present) as ours,
        servers.redis(durable=False, keys=options.present) as redis,
        servers.webdis(redis) as webdis,
        servers.nginx() as nginx,
    ):
        samples = take_turns(
            options.rounds,
            {
                "Redis SISMEMBER": lambda: clients.redis_benchmark(
                    redis, "SISMEMBER", 1, space, seconds
                ),
                "ours": lambda: clients.wrk(ours, path, space, seconds, misses=0.5),
                "nginx, a constant": lambda: clients.wrk(nginx, path, space, seconds),
                "Webdis": lambda: clients.wrk(
                    webdis, f"/SISMEMBER/{SET}/", space, seconds
                ),
            },
        )
    for peer, target in {
        "Redis SISMEMBER": 1,
        "Webdis": 2,
        "nginx, a constant": 0.9,
    }.items():
        report("Single GET", samples["ours"], peer, samples[peer], target)


def contains(options: Options) -> None:
    space, seconds = options.space, options.seconds
    flags = f"--keys {space} --mix 100/0/0 --batch 1000"
    with (
        servers.pinstripe(durable=False) as ours,
        servers.redis(durable=False, keys=options.present) as redis,
    ):
        samples = take_turns(
            options.rounds,
            {
                "ours": lambda: clients.load_test(ours, seconds, flags),
                "redis": lambda: clients.redis_benchmark(
                    redis, "SMISMEMBER", 1000, space, seconds
                ),
            },
        )
    report(
        "contains, 1,000 keys", samples["ours"], "Redis SMISMEMBER", samples["redis"], 4
    )


def insert(measure: str, batch: int, target: float, options: Options) -> None:
    def ours() -> Sample:
        flags = f"{clients.NEW_KEYS} --batch {batch}"
        with servers.pinstripe(durable=True) as server:
            return clients.load_test(server, options.seconds, flags)

    def redis() -> Sample:
        with servers.redis(durable=True) as server:
            return clients.redis_benchmark(
                server, "SADD", batch, clients.ENDLESS, options.seconds
            )

    samples = take_turns(options.rounds, {"ours": ours, "redis": redis})
    report(measure, samples["ours"], "Redis SADD, synced", samples["redis"], target)


def memory(options: Options) -> None:
    # A key costs most just after the buckets have doubled, which they do at a load of 11.5.
    doubled = [round(11.6 * 2**power) for power in range(8, 32)]
    least, most = options.keys, 10 * options.keys
    steps = [round(least * 10 ** (step / 4)) for step in range(5)]
    sizes = sorted({*steps, *(size for size in doubled if least < size < most)})

    def bytes_a_key(
        server: Server, fill: Callable[[Server, range], None]
    ) -> list[float]:
        empty, costs = server.resident_bytes(), []
        for start, size in zip([0, *sizes], sizes, strict=False):
            fill(server, range(start, size))
            # A moment to finish a rehash, and to give back what it freed.
            time.sleep(options.seconds / 4)
            costs.append((server.resident_bytes() - empty) / size)
        return costs

    with servers.pinstripe(durable=True) as server:
        ours = bytes_a_key(server, servers.fill_pinstripe)
    with servers.redis(durable=False) as server:
        theirs = bytes_a_key(server, servers.fill_redis)
    for index in sorted({0, ours.index(max(ours)), len(sizes) - 1}):
        worst = " (worst)" if ours[index] == max(ours) else ""
        print_row(
            [
                f"Memory, {sizes[index] / 1e6:.3g} M keys{worst}",
                f"{ours[index]:.1f} B a key",
                "Redis",
                f"{theirs[index]:.1f} B a key",
                f"{ours[index] / theirs[index]:.2f}",
                "",
                "≤ 32 B",
                "yes" if ours[index] <= 32 else "NO",
            ]
        )


def tail_during(work: str, disturb: tail.Disturbance, options: Options) -> None:
    samples = take_turns(
        options.rounds,
        {
            "busy": lambda: tail.p999(options, disturb),
            "quiet": lambda: tail.p999(options, tail.quiet),
        },
    )
    report(
        f"p99.9 during {work}",
        samples["busy"],
        "a quiet Pinstripe",
        samples["quiet"],
        3,
        latency=True,
    )


ROWS: dict[str, Callable[[Options], None]] = {
    "get": get,
    "contains": contains,
    "insert": partial(insert, "Single insert, synced", 1, 1),
    "batch-insert": partial(insert, "Insert of 1,000, synced", 1000, 3),
    "memory": memory,
    "growth": partial(tail_during, "growth", tail.growth),
    "compaction": partial(tail_during, "compaction", tail.compaction),
    "import": partial(tail_during, "an import", tail.import_),
}
TABLES = {"sizes": variations.sizes, "locks": variations.locks}


def main() -> None:
    options = begin(__doc__, ROWS, TABLES)
    for row in options.rows:
        (ROWS | TABLES)[row](options)


if __name__ == "__main__":
    main()
