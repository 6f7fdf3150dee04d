"""Our load test beside wrk, each sending single GETs to the same server.

The server has one core and the client another. In brackets is how busy the server was.
"""

import clients
import compare
import servers


def main() -> None:
    options = compare.begin(__doc__)
    space, seconds, path = (
        options.space,
        options.seconds,
        f"/v1/sets/{servers.SET}/keys/",
    )
    with servers.pinstripe(durable=False, keys=options.present) as server:
        samples = compare.take_turns(
            options.rounds,
            {
                "ours": lambda: clients.load_test(
                    server, seconds, f"--keys {space} --mix 100/0/0"
                ),
                "wrk": lambda: clients.wrk(server, path, space, seconds, misses=0.5),
            },
        )
    compare.report("Single GET", samples["ours"], "wrk", samples["wrk"], 0.85)


if __name__ == "__main__":
    main()
