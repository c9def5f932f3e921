"""Take the README's picture again: one page of the console, on the default demo's ledger."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

PICTURE = Path(__file__).parents[1] / "docs" / "console.png"
PAGE = "members/DEL?as_of=2025-06-20T09:40:00%2B02:00"


def take(page: str, picture: Path, chromium: str) -> None:
    with tempfile.TemporaryDirectory(prefix="novate-") as folder:
        words = [sys.executable, "-m", "novate", "demo", "--ledger", f"{folder}/demo-ledger"]
        words += ["--serve", "--port", "0"]
        with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as demo:
            try:
                link = next((s.split()[1] for s in demo.stderr or () if "/console" in s), None)
                if link is None:
                    sys.exit("the demo opened no console: run `novate demo --serve` to see why")
                _photograph(link, page, picture, chromium)
            finally:
                demo.terminate()


def _photograph(link: str, page: str, picture: Path, chromium: str) -> None:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        tab = browser.new_page(viewport={"width": 1280, "height": 800})
        tab.goto(link)
        response = tab.goto(f"{link.partition('/console')[0]}/console/{page}")
        if not (response and response.ok):
            sys.exit(f"the console has no page {page}")
        tab.screenshot(path=picture)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--page", default=PAGE, help="its address after /console/")
    parser.add_argument("--out", type=Path, default=PICTURE)
    options = parser.parse_args()
    chromium = os.environ.get("NOVATE_CHROMIUM") or shutil.which("chromium")
    if not chromium:
        sys.exit("chromium is not on PATH, nor named in NOVATE_CHROMIUM")
    take(options.page, options.out, chromium)


if __name__ == "__main__":
    main()
