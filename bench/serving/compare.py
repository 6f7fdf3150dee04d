"""Takes turns between contenders, and prints the median of their ratios."""

import argparse
import os
import signal
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from statistics import median

from clients import Sample
from servers import CLIENT_CORE, SERVER_CORE

HEADINGS = ["Measure", "Ours", "Beside", "Theirs", "Ratio", "Range", "Target", "Met"]


@dataclass
class Options:
    rows: list[str]
    seconds: int
    rounds: int
    keys: int

    @property
    def space(self) -> int:
        """The keys asked for. Every other one is present, as in the load test."""
        return 2 * self.keys

    @property
    def present(self) -> range:
        return range(0, self.space, 2)


def begin(
    description: str | None, rows: Iterable[str] = (), tables: Iterable[str] = ()
) -> Options:
    """Reads the command line, moves to the client's core and prints the table's head.

    The `tables` are chosen as rows are, but come last and print their own heads.
    """
    names = [*rows, *tables]
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    if names:
        parser.add_argument("rows", nargs="*", metavar="ROW", help="default: all")
    parser.add_argument("--seconds", type=int, default=5, help="of each turn (5)")
    parser.add_argument("--rounds", type=int, default=5, help="turns for each (5)")
    parser.add_argument("--keys", type=int, default=10**6, help="in the set (1000000)")
    options = Options(**{"rows": [], **vars(parser.parse_args())})
    if unknown := set(options.rows) - set(names):
        parser.error(f"no row named {unknown.pop()}: choose from {', '.join(names)}")
    if min(options.seconds, options.rounds, options.keys) < 1:
        parser.error("--seconds, --rounds and --keys must be at least 1")
    if CLIENT_CORE == SERVER_CORE:
        parser.error("it needs two cores: one for the server and one for the client")
    options.rows = [name for name in names if name in (options.rows or names)]

    os.sched_setaffinity(0, CLIENT_CORE)
    # Leave by an exception, so that the servers are stopped.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    if not names or set(options.rows) - set(tables):
        print_head(HEADINGS)
    return options


def take_turns(
    rounds: int, contenders: Mapping[str, Callable[[], Sample]]
) -> dict[str, list[Sample]]:
    """Reverses the order every round, so that a drifting machine favours nobody."""
    samples: dict[str, list[Sample]] = {name: [] for name in contenders}
    for number in range(rounds):
        for name in list(contenders)[:: -1 if number % 2 else 1]:
            samples[name].append(contenders[name]())
    return samples


def report(
    measure: str,
    ours: list[Sample],
    peer: str,
    theirs: list[Sample],
    target: float,
    *,
    latency: bool = False,
) -> None:
    """One row. The target is a floor for a ratio of rates, and a ceiling for one of latencies."""
    ratios = [a.value / b.value for a, b in zip(ours, theirs, strict=True)]
    ratio = median(ratios)
    met = ratio <= target if latency else ratio >= target
    # With a thousandth of the time taken away, the p99.9 is the host's and not the server's.
    is_moot = any(median(s.stolen for s in side) > 0.001 for side in (ours, theirs))
    print_row(
        [
            measure,
            figure(ours, latency),
            peer,
            figure(theirs, latency),
            f"{ratio:.2f}",
            f"{min(ratios):.2f}-{max(ratios):.2f}",
            f"{'≤' if latency else '≥'} {target}",
            "?" if is_moot else "yes" if met else "NO",
        ]
    )


def figure(samples: list[Sample], latency: bool) -> str:
    value = median(sample.value for sample in samples)
    if latency:
        return f"{value:,.0f} µs ({median(sample.stolen for sample in samples):.1%})"
    rate = f"{value / 1e6:.2f} M/s" if value >= 1e6 else f"{value / 1e3:.1f} K/s"
    return f"{rate} ({median(sample.busy or 0 for sample in samples):.0%})"


def print_head(headings: list[str]) -> None:
    print_row(headings)
    print_row(["---"] * len(headings))


def print_row(cells: list[str]) -> None:
    widths = [28, 17, 20, 17, 5, 9, 6, 3]
    padded = (cell.ljust(width) for cell, width in zip(cells, widths, strict=False))
    print(f"| {' | '.join(padded)} |", flush=True)
