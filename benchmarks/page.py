"""How long the page takes, in headless Chromium on this machine.

`python -m benchmarks.page [warm] [national] [upload] [crowding] [fresh]`; all by default.
"""

import sys
import tempfile
import threading
import time
import urllib.request
from pathlib import Path

import numpy as np

from benchmarks import reading
from benchmarks.national import write_national
from benchmarks.yardstick import print_table
from perla_dash.data.files.access import MAX_BYTES
from perla_dash.models.registry import all_examples
from tests.browser import driver

EXAMPLE = next(iter(all_examples()))
# Records when each change to the layers of a name, or to any layer, has been painted.
WATCH = """(name) => {
    window.painted = []
    const layers = [...Bokeh.documents[0].all_models].filter((each) => !name || each.name === name)
    const painted = () => window.painted.push(performance.now())
    for (const layer of layers)
        layer.data_source?.change.connect(() => requestAnimationFrame(() => setTimeout(painted)))
    document.addEventListener("input", () => { window.clicked = performance.now() }, true)
}"""


def seconds_until(user, action, condition):
    began = time.perf_counter()
    action()
    user.until(condition)
    return time.perf_counter() - began


def warm(browser):
    with driver.server() as server:
        user = driver.User(browser, server.url, watched=False)
        user.visit(f"example={EXAMPLE}").sees("Converged:")
        yield "Page usable", seconds_until(user, user.visit, lambda: True)
        click = user.button(all_examples()[EXAMPLE][1].title).click
        yield (
            "First live frame after a click on an example",
            seconds_until(user, click, user.maps),
        )
        user.sees("Converged:")
        user.press("Change settings")
        user.sees("Priors")
        user.until(lambda: not user.maps())
        user.page.wait_for_timeout(1000)
        yield "First live frame after Run", seconds_until(user, user.button("Run").click, user.maps)
        user.sees("Converged:")
        user.press("Sample more")
        user.page.evaluate(WATCH, None)
        user.page.wait_for_timeout(3000)
        gaps = np.diff(user.page.evaluate("painted")) / 1e3
        yield "Time between live frames", np.median(gaps[gaps > 0.15])  # a frame is several changes


def national(browser):
    with driver.server() as server, tempfile.TemporaryDirectory() as folder:
        write_national(Path(folder))
        user = driver.User(browser, server.url, watched=False).visit()
        files = list(Path(folder).iterdir())
        read = user.page.get_by_text("Run answers this with").is_visible
        yield "National files sent and read", seconds_until(user, lambda: user.upload(*files), read)
        yield "Their map drawn, after that", seconds_until(user, lambda: None, user.maps)
        user.page.wait_for_timeout(8000)
        user.page.evaluate(WATCH, "area")
        delays = []
        for cause in (2, 3, 4, 5, 1):
            user.select("Outcome", f"cause {cause}")
            user.page.wait_for_timeout(1500)
            delays.append(user.page.evaluate("painted.at(-1) - clicked") / 1e3)
        yield "National map recoloured", np.median(delays)
        user.press("Run")
        user.sees("Provisional")
        user.press("Stop and keep")
        user.sees("Not converged:")
        address = user.page.url.partition("?")[2]
        user.visit()
        yield (
            "A national result opened, from its address to its map",
            seconds_until(user, lambda: user.visit(address), user.maps),
        )


def upload(browser):
    with driver.server(panel=True) as server, tempfile.TemporaryDirectory() as scratch:
        paths = Path(scratch, "map.geojson"), Path(scratch, "table.csv")
        reading.write_map(paths[0], 2500)
        reading.write_table(paths[1], 2500, 20, 29)
        user = driver.User(browser, server.url, watched=False).visit()
        title = (
            f"A {sum(path.stat().st_size for path in paths) / 1e6:.0f} MB upload under `panel "
            "serve`, until its map"
        )
        yield title, seconds_until(user, lambda: user.upload(*paths), user.maps)


def crowding(browser):
    """Every page is served by one thread, so the wait for a small file is the wait of them all."""
    with driver.server() as server, tempfile.TemporaryDirectory() as scratch:
        path, waits, done = Path(scratch, "table.csv"), [], threading.Event()
        path.write_bytes((b"area,cases\n" + b"1,2\n" * (MAX_BYTES // 4))[:MAX_BYTES])
        user = driver.User(browser, server.url, watched=False).visit()

        def ask():
            while not done.wait(0.02):
                began = time.perf_counter()
                urllib.request.urlopen(f"{server.url}favicon.ico").read()
                waits.append(time.perf_counter() - began)

        other = threading.Thread(target=ask)
        other.start()
        answered = user.page.get_by_text("20,000,000 cells").first.is_visible
        seconds = seconds_until(user, lambda: user.upload(path), answered)
        done.set()
        other.join()
        yield "A 500 MB upload, until it has been read", seconds
        yield "Longest wait of other pages meanwhile", max(waits)


def fresh(browser):
    with (
        tempfile.TemporaryDirectory() as cache,
        driver.server(NUMBA_CACHE_DIR=cache, PERLA_DASH_PRECOMPILE="1") as server,
    ):
        user = driver.User(browser, server.url, watched=False)
        yield (
            "First frame with nothing compiled",
            seconds_until(user, lambda: user.visit(f"example={EXAMPLE}"), user.maps),
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (warm, national, upload, crowding, fresh)}
    with driver.chromium() as chromium:
        found = [row for name in sys.argv[1:] or parts for row in parts[name](chromium)]
    print_table([{"What": what, "Seconds": float(seconds)} for what, seconds in found])
