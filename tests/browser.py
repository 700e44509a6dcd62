"""The machine's Chromium. While Playwright runs, nothing else can start an event loop in this thread."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.needs import missing

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
# Chromium would load pages of its own for each window's address bar, which doubles a test's work.
# This list takes the place of Playwright's, so it also names those of that list that use the network.
UNUSED = (
    "InitialWebUI,PreloadTopChromeWebUI,SpareRendererForSitePerProcess,WebUIOmniboxAimPopup,"
    "WebUIOmniboxPopup,WebUIReloadButton,HttpsUpgrades,MediaRouter,OptimizationHints,PaintHolding,Translate"
)


@contextmanager
def chromium():
    program = shutil.which("chromium") or missing("chromium is not installed")
    with sync_playwright() as playwright:
        flags = [*QUIET, "--disable-gpu", f"--disable-features={UNUSED}"]
        yield playwright.chromium.launch(executable_path=program, args=flags)
