"""Opens a page from a file in Chromium, and lists what is wrong with it."""

import shutil
from contextlib import contextmanager

import pytest

MEDIA = (("screen", 375), ("screen", 1280), ("print", 658))
"""A phone, a desktop, and the 174 mm between the margins of A4."""
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
]
_LAYOUT_FAULTS = """() => {
  const faults = [], page = {left: 0, right: document.documentElement.clientWidth, top: -1e9, bottom: 1e9};
  const words = element => element.textContent.trim().slice(0, 40);
  for (const element of document.querySelectorAll("body *:not(svg *), svg text")) {
    const box = element.getBoundingClientRect(), svg = element.ownerSVGElement;
    const frame = svg ? svg.getBoundingClientRect() : page;
    const past = [frame.left - box.left, box.right - frame.right, frame.top - box.top, box.bottom - frame.bottom];
    if (box.width && Math.max(...past) > 1) faults.push(`outside: ${words(element)}`);
    if (!svg && element.clientWidth && element.scrollWidth > element.clientWidth + 1)
      faults.push(`overflowing: ${words(element)}`);
  }
  for (const svg of document.querySelectorAll("svg")) {
    const texts = [...svg.querySelectorAll("text")], boxes = texts.map(text => text.getBoundingClientRect());
    boxes.forEach((a, i) => boxes.slice(0, i).forEach((b, j) => {
      const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
      const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
      if (Math.min(across, down) > 0.3 * Math.min(a.width, a.height))
        faults.push(`overlap: ${words(texts[i])} and ${words(texts[j])}`);
    }));
  }
  // A name of more than 24 letters may break after a separator, and Japanese of that width wherever it must.
  const long = word => word.length + (word.match(/[\\u3000-\\u9fff]/g) || []).length > 24 && /[^-+\\d.,e]/.test(word);
  for (const cell of document.querySelectorAll("td, th")) {
    const walker = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT), places = [];
    while (walker.nextNode())
      for (let k = 0; k < walker.currentNode.length; k++) places.push([walker.currentNode, k]);
    for (const word of cell.textContent.matchAll(/\\S+/g)) {
      const parts = long(word[0]) ? word[0].matchAll(/[A-Za-z0-9]+/g) : [{0: word[0], index: 0}];
      for (const part of parts) {
        const start = word.index + part.index, [node, k] = places[start + part[0].length - 1], range = new Range();
        range.setStart(...places[start]);
        range.setEnd(node, k + 1);
        const boxes = [...range.getClientRects()].filter(box => box.width);
        if (boxes.some(box => box.top > boxes[0].top + boxes[0].height / 2)) faults.push(`broken: ${part[0]}`);
      }
    }
  }
  return faults;
}"""


@contextmanager
def open_browser():
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    found = (shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome"))
    with api.sync_playwright() as playwright:
        path = next(filter(None, found), None) or shutil.which(playwright.chromium.executable_path)
        if path is None:
            pytest.skip("there is no Chromium; install one, or run `playwright install chromium`")
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()


def faults_of(page, file):
    faults, address = [], file.as_uri()
    listeners = {
        "console": lambda message: faults.append(f"console: {message.text}"),
        "pageerror": lambda error: faults.append(f"error: {error}"),
        "request": lambda request: request.url == address or faults.append(f"request: {request.url}"),
    }
    for event, listener in listeners.items():
        page.on(event, listener)
    page.goto(address)
    for media, width in MEDIA:
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 900})
        faults += [f"on {media} at {width} px, {fault}" for fault in page.evaluate(_LAYOUT_FAULTS)]
    for event, listener in listeners.items():
        page.remove_listener(event, listener)
    return faults
