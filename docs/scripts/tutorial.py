"""Follow docs/tutorial.md, and make its pictures and its leaderboard again. It needs Chromium.

    python docs/scripts/tutorial.py [FOLDER]

A FOLDER is kept, so that a second call need not warm up again.
"""

import re
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import chdir
from io import BytesIO
from pathlib import Path

import httpx
import pandas as pd
from PIL import Image
from playwright.sync_api import sync_playwright
from tenacity import retry, stop_after_delay, wait_fixed

DOCS = Path(__file__).resolve().parent.parent
PAGE = DOCS / "tutorial.md"
GRIDCHORUS = [sys.executable, "-m", "gridchorus"]


def follow(gridchorus: Callable[..., str]) -> dict[str, str]:
    """Do what the tutorial says, in the current folder. Returns what each command printed."""
    printed, series = {}, Path("north.toml")
    text = PAGE.read_text(encoding="utf-8")
    for language, block in re.findall(r"(?s)```(sh|toml)\n(.*?)```", text):
        if language == "toml":
            settings = series.read_text()
            series.write_text(f"{settings}\n{block}" if block[0] == "[" else block + settings)
            continue
        program, name, *arguments = shlex.split(block)
        if program == "python":
            subprocess.run([sys.executable, DOCS / "scripts" / name], check=True)
        else:
            printed[name] = gridchorus(name, *arguments)
    return printed


def _gridchorus(name: str, *arguments: str) -> str:
    if name == "serve":  # the monitor alone is enough for the pictures
        return ""
    extra = {"init": ["--force"], "run": ["--direct"]}.get(name, [])
    return subprocess.check_output([*GRIDCHORUS, name, *arguments, *extra], text=True)


def _save(screenshot: bytes, name: str) -> None:
    picture = Image.open(BytesIO(screenshot)).convert("RGB")
    picture.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        DOCS / f"plots/tutorial_{name}.png", optimize=True
    )


def _take_pictures(monitor: str) -> None:
    retry(stop=stop_after_delay(120), wait=wait_fixed(1))(httpx.get)(f"{monitor}/healthz")
    gate = pd.Timestamp(pd.read_csv("latest.csv")["issued_at"][0]) - pd.Timedelta(days=5)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1000, "height": 900})
        for name, path in [("forecast", f"?gate={gate:%Y-%m-%d}T10:00"), ("weights", "/experts")]:
            page.goto(f"{monitor}/series/north{path}", wait_until="networkidle")
            _save(page.locator(".card:has(.main-svg)").first.screenshot(), name)


def main() -> None:
    leaderboard = follow(_gridchorus)["evaluate"]
    lines = "\n".join(line.rstrip() for line in leaderboard.splitlines()).strip("\n")
    before, _, after = PAGE.read_text(encoding="utf-8").split(mark := "<!-- evaluate -->")
    PAGE.write_text(f"{before}{mark}\n\n```text\n{lines}\n```\n\n{mark}{after}", encoding="utf-8")

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with subprocess.Popen([*GRIDCHORUS, "monitor", "--port", str(port)]) as monitor:
        try:
            _take_pictures(f"http://127.0.0.1:{port}")
        finally:
            monitor.terminate()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir([*sys.argv[1:], scratch][0]):
        main()
