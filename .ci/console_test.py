"""Uses the console in a browser. Run it with .ci/console, which starts the servers."""

import gzip
import json
import os
import signal
import unittest
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.request import Request, urlopen

from browser import Browser, eventually
from selenium.webdriver.common.keys import Keys

URL = os.environ["OPEN_URL"]
AWKWARD_KEYS = ["<b>x</b>", "a#b", "a/b?c=%41+", ".", "..", " ключ "]


def call(method: str, path: str, body: object = None) -> Any:
    data = None if body is None else json.dumps(body).encode()
    with urlopen(Request(f"{URL}/v1/sets/{path}", data, method=method)) as response:
        return json.load(response)


def insert(name: str, keys: Iterable[str]) -> None:
    call("POST", f"{name}/insert", {"keys": list(keys)})


def contains(name: str, *keys: str) -> Any:
    return call("POST", f"{name}/contains", {"keys": keys})["results"]


class ConsoleTest(unittest.TestCase):
    page: Browser

    @classmethod
    def setUpClass(cls) -> None:
        cls.page = Browser()
        cls.addClassCleanup(cls.page.driver.quit)

    def tearDown(self) -> None:
        self.assertEqual(self.page.complaints(), [])

    def open(self, name: str, width: int = 1280, theme: str = "light") -> None:
        self.page.open(f"{URL}/#set={name}", width, theme)
        self.page.sees_part("#sets", "default")

    def submit_key(self, operation: str, key: str) -> None:
        self.page.fill("#key", key)
        self.page.find(f"button[value={operation}]").click()

    def upload(self, name: str, content: bytes) -> None:
        path = Path(os.environ["SCRATCH"], name)
        path.write_bytes(content)
        self.page.find("#import-file").send_keys(str(path))
        self.page.find("#import-start").click()

    def test_awkward_keys_stay_text_and_stay_themselves(self) -> None:
        self.open("awkward")
        self.page.sees_part("#settings", "no such set")
        for key in AWKWARD_KEYS:
            self.submit_key("insert", key)
            self.page.sees("#key-status", f"Inserted {key}")
            self.page.find("button[value=contains]").click()
            self.page.sees("#key-status", f"{key} is present")
        self.assertCountEqual(call("GET", "awkward/keys")["keys"], AWKWARD_KEYS)
        self.page.sees("#keys code", *AWKWARD_KEYS)
        self.assertEqual(self.page.texts("b"), [])
        self.page.screenshot("awkward")
        for key in AWKWARD_KEYS:
            self.submit_key("remove", key)
            self.page.sees("#key-status", f"Removed {key}")
            self.page.find("button[value=contains]").click()
            self.page.sees("#key-status", f"{key} is absent")
        self.assertEqual(call("GET", "awkward/stats")["keys"], 0)

    def test_the_policy_stops_markup_and_inline_scripts(self) -> None:
        self.open("default")
        with urlopen(URL) as response:
            policy = response.headers["Content-Security-Policy"]
        self.assertIn("default-src 'none'; script-src 'self';", policy)
        with self.assertRaisesRegex(Exception, "TrustedHTML"):
            self.page.evaluate("document.body.innerHTML = '<b>x</b>'")
        self.assertTrue(self.page.complaints())

    def test_a_lifetime_is_applied_or_refused(self) -> None:
        self.open("lifetimes")
        self.page.fill("#key", "a")
        self.page.fill("#ttl", "soon" + Keys.ENTER)
        self.page.sees_part("#key-status .bad", "ttl")
        self.page.fill("#ttl", "24h" + Keys.ENTER)
        self.page.sees("#key-status", "Inserted a")
        self.page.fill("#key", "a" + Keys.ENTER)
        self.page.sees_part("#key-status", "a is present until ")

    def test_browsing_pages_and_filters(self) -> None:
        keys = [f"k{n}" for n in range(70)] + ["a&b=1", "a&b=2"]
        insert("browsed", [*keys, "two\nlines"])
        self.open("browsed")
        self.page.sees_part("#browse-status", "50 keys so far")
        self.page.find("#more").click()
        self.page.sees("#keys code", *keys, "twoU+000Alines")
        self.page.fill("#prefix", "a&b" + Keys.ENTER)
        self.page.sees("#keys code", "a&b=1", "a&b=2")
        self.page.find("[aria-label='Remove a&b=1']").click()
        self.page.sees("#keys code", "a&b=2")
        self.assertEqual(contains("browsed", "a&b=1", "a&b=2"), [False, True])

    def test_import_reads_files_and_explains_faults(self) -> None:
        self.open("files")
        self.page.find("#import-comments").click()
        self.upload("notepad.gz", gzip.compress("# c\r\né\r\nb\r\n".encode("utf-16")))
        self.page.sees("#import-status", "Read 2 keys into files, 2 new.")
        # The refusal comes while the browser still has most of the file to send.
        self.upload("legacy.txt", b"c\ncaf\xe9\n" + b"later\n" * 5_000_000)
        self.page.sees_part("#import-status .bad", "line 2")
        self.page.sees_part("#import-status .bad", "Kept the 1 key before that")
        self.upload("files.ndjson", b'{"key":" d "}\n')
        self.page.sees("#keys code", "é", "b", "c", " d ")

    def test_import_shows_progress_and_can_be_cancelled(self) -> None:
        self.open("slow")
        self.page.set_network(upload_rate=20_000)
        self.upload("long.txt", b"a-key\n" * 1_000_000)
        position = "document.querySelector('progress').position"
        eventually(lambda: 0 < self.page.evaluate(position) < 1, True)
        self.page.find("#import-cancel").click()
        self.page.sees_part("#import-status", "Cancelled.")

    def test_charts_and_heat_map_follow_a_resize(self) -> None:
        insert("growing", ["first"])
        self.open("growing")
        self.page.sees("#stat-keys", "1")
        picture = "document.querySelector('canvas').toDataURL()"
        before = self.page.evaluate(picture)
        self.page.sees("#requests-chart strong", "now 0")
        insert("growing", (f"order-{n}" for n in range(20_000)))
        self.page.sees("#stat-keys", "20,001")
        self.page.sees("#size-chart strong", "now 20,001")
        buckets = call("GET", "growing/stats")["buckets"]
        self.page.sees_part("#resize-note", f"to {buckets:,} buckets")
        self.assertNotEqual(self.page.evaluate(picture), before)
        self.assertTrue(self.page.find("#size-chart .marks").get_attribute("d"))
        self.page.screenshot("desktop")

    def test_the_request_chart_counts_requests(self) -> None:
        self.open("default")

        def idle_despite_a_request() -> bool:
            contains("default", "a")
            return self.page.texts("#requests-chart strong")[0] in ("now", "now 0")

        self.page.sees("#requests-chart strong", "now 0")
        eventually(idle_despite_a_request, False)

    def test_the_keyboard_is_enough(self) -> None:
        def tab_to(name: str) -> None:
            for _ in range(40):
                self.page.press(Keys.TAB)
                self.assertTrue(self.page.focused(), "a control has no name")
                if self.page.focused() == name:
                    return
            self.fail(f"Tab does not reach {name}")

        self.open("default")
        tab_to("Name of a new set")
        self.page.press("typed", Keys.ENTER)
        self.page.sees_part("#sets [aria-current]", "typed")
        tab_to("Key")
        self.page.press("a")
        tab_to("Insert")
        self.page.press(Keys.ENTER)
        self.page.sees("#keys code", "a")
        tab_to("Remove a")
        self.page.press(Keys.ENTER)
        self.page.sees("#keys code")
        self.assertEqual(self.page.focused(), "Prefix")
        self.assertEqual(contains("typed", "a"), [False])

    def test_it_fits_a_phone(self) -> None:
        name = "a-long-name-" * 10
        insert(name, ["x" * 8192, *AWKWARD_KEYS])
        self.open(name, width=360, theme="dark")
        self.page.sees("#browse-status", "7 keys")
        root = "document.documentElement"
        self.assertEqual(
            self.page.evaluate(f"{root}.scrollWidth - {root}.clientWidth"), 0
        )
        self.page.screenshot("phone")

    def test_it_reports_a_lost_connection_and_recovers(self) -> None:
        self.open("default")
        self.page.set_network(offline=True)
        self.page.sees_part("#trouble", "did not answer")
        self.page.set_network()
        self.page.sees("#trouble", "")

    def test_a_cluster_shows_its_leader_and_who_is_behind(self) -> None:
        self.open("default")
        self.assertFalse(self.page.find("#cluster").is_displayed())

        urls, pids = os.environ["NODE_URLS"].split(), os.environ["NODE_PIDS"].split()
        self.page.open(urls[0])
        self.page.sees("#members .role", "leader", "voter", "voter")
        self.page.sees("#members .lag", *["up to date"] * 3)
        [leader] = self.page.texts("#members .leader strong")
        self.page.sees_part("#cluster-summary", f"{leader} leads")

        follower, other = (1, 2) if leader == "Node 3" else (2, 1)
        for node in follower, other:
            self.addCleanup(os.kill, int(pids[node]), signal.SIGCONT)
        os.kill(int(pids[follower]), signal.SIGSTOP)
        self.submit_key("insert", "a")
        self.page.sees("#stat-keys", "1")
        self.page.sees_part(f"#members li:nth-child({follower + 1}) .lag", "behind")
        self.page.screenshot("cluster")

        os.kill(int(pids[other]), signal.SIGSTOP)
        self.page.open(urls[0], 390, "dark")
        self.page.sees_part("#cluster-summary", "No leader")
        self.page.sees_part("#trouble", "nothing was applied")
        self.page.screenshot("cluster-without-leader")

    def test_a_guarded_server_asks_for_its_token(self) -> None:
        def enter(token: str) -> None:
            eventually(self.page.focused, "Token")
            self.page.press(token, Keys.ENTER)

        self.page.open(os.environ["GUARDED_URL"])
        enter("wrong")
        self.page.sees_part("#token-status", "did not accept")
        self.page.screenshot("token")
        enter(os.environ["READ_TOKEN"])
        self.page.sees("#stat-keys", "0")
        self.submit_key("insert", "a")
        self.page.sees_part("#key-status .bad", "token")
        self.page.find("#forget-token").click()
        self.page.sees("#stat-keys", "")
        enter(os.environ["TOKEN"])
        self.page.sees("#stat-keys", "0")
        self.upload("guarded.txt", b"a\n")
        self.page.sees("#stat-keys", "1")
        self.page.driver.refresh()
        self.page.sees("#keys code", "a")


if __name__ == "__main__":
    unittest.main()
