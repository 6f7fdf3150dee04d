"""The console as a person sees it in headless Chromium, for console_test.py."""

import os
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from selenium.webdriver.chrome.options import Options
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.chrome.webdriver import WebDriver
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.remote.webelement import WebElement

PATIENCE_SECONDS = 60


def installed(program: str) -> str:
    """Selenium downloads a browser or a driver unless it is given their paths."""
    path = shutil.which(program)
    if path is None:
        raise FileNotFoundError(program)
    return path


def eventually(observe: Callable[[], object], wanted: object) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while (seen := observe()) != wanted:
        if time.monotonic() > deadline:
            raise AssertionError(f"wanted {wanted!r}, still see {seen!r}")
        time.sleep(0.03)


class Browser:
    def __init__(self) -> None:
        options = Options()
        options.binary_location = installed("chromium")
        options.add_argument("--headless=new")
        options.add_argument("--disable-dev-shm-usage")
        options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
        if os.geteuid() == 0:
            options.add_argument("--no-sandbox")  # Chromium has none for root.
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        self.driver = WebDriver(options, Service(installed("chromedriver")))

    def open(self, url: str, width: int = 1280, theme: str = "light") -> None:
        self.driver.get("about:blank")
        self.set_screen(width, 900)
        self.set_network()
        scheme = {"name": "prefers-color-scheme", "value": theme}
        self.command("Emulation.setEmulatedMedia", features=[scheme])
        self.driver.get(url)

    def command(self, name: str, **arguments: object) -> None:
        self.driver.execute_cdp_cmd(name, arguments)

    def set_screen(self, width: int, height: int) -> None:
        self.command(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=height,
            deviceScaleFactor=1,
            mobile=False,
        )

    def set_network(self, offline: bool = False, upload_rate: int = -1) -> None:
        self.driver.set_network_conditions(
            offline=offline,
            latency=0,
            download_throughput=-1,
            upload_throughput=upload_rate,
        )

    def evaluate(self, expression: str, *arguments: object) -> Any:
        return self.driver.execute_script(f"return {expression}", *arguments)

    def find(self, selector: str) -> WebElement:
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector: str) -> list[str]:
        found = "[...document.querySelectorAll(arguments[0])]"
        return sorted(self.evaluate(f"{found}.map(e => e.textContent)", selector))

    def sees(self, selector: str, *texts: str) -> None:
        eventually(lambda: self.texts(selector), sorted(texts))

    def sees_part(self, selector: str, part: str) -> None:
        def observe() -> str:
            text = "".join(self.texts(selector))
            return part if part in text else text

        eventually(observe, part)

    def fill(self, selector: str, text: str) -> None:
        field = self.find(selector)
        field.clear()
        field.send_keys(text)

    def press(self, *keys: str) -> None:
        ActionChains(self.driver).send_keys(*keys).perform()

    def focused(self) -> str:
        return self.driver.switch_to.active_element.accessible_name

    def complaints(self) -> list[str]:
        """Script errors and breaches of the policy since the last call."""
        entries = self.driver.execute("getLog", {"type": "browser"})["value"]
        return [
            entry["message"]
            for entry in entries
            if entry["level"] == "SEVERE" and entry["source"] != "network"
        ]

    def screenshot(self, name: str) -> None:
        width, height = self.evaluate("[innerWidth, document.body.scrollHeight]")
        self.set_screen(width, max(height, 600))
        self.driver.save_screenshot(Path(os.environ["SCREENSHOTS"], f"{name}.png"))
