"""Twenty open pages, four of them watching a run, against one server on loopback.

The pages are bare websocket clients: twenty Chromiums would take both cores from the server that
is being measured. Each switches between two steps of the page, and waits for the new content.
"""

import asyncio
import json
import re
import tempfile
import time
import urllib.request
from pathlib import Path

import numpy as np
from tornado.websocket import websocket_connect

from benchmarks.yardstick import print_table
from perla_dash.ui.page import STEPS
from tests.browser import driver
from tests.files import write_analysis

PAGES, RUNS, ROUNDS = 20, 4, 10


def megabytes(process):
    return (
        int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1])
        // 1024
    )


class Page:
    """Just enough of Bokeh's protocol to open a page and use its menu."""

    async def open(self, server, query=""):
        html = await asyncio.to_thread(
            lambda: urllib.request.urlopen(server.url + query).read().decode()
        )
        token = re.search(r'"token":\s*"([^"]+)"', html)[1]
        self.socket = await websocket_connect(
            f"ws://localhost:{server.port}/ws",
            subprotocols=["bokeh", token],
            max_message_size=10**8,
        )
        while '"ACK"' not in await self.socket.read_message():
            pass
        self.waiting = None
        self.reader = asyncio.create_task(self._read())
        self.document = await self._exchange("PULL-DOC-REQ", {}, '"roots"')
        await self._send_event({"name": "document_ready", "values": {"type": "map"}}, None)
        return self

    async def press(self, step, awaited):
        """Seconds until a message arrives that holds `awaited`."""
        before = self.document[: self.document.index('"kind":"steps"')]
        menu = re.findall(r'"panel.models.esm.ReactiveESM","id":"(\w+)"', before)[-1]
        values = {
            "type": "map",
            "entries": [["model", {"id": menu}], ["data", list(STEPS).index(step)]],
        }
        began = time.perf_counter()
        await self._send_event({"name": "data_event", "values": values}, awaited)
        return time.perf_counter() - began

    def close(self):
        self.socket.close()

    async def _send_event(self, event, awaited):
        message = {
            "kind": "MessageSent",
            "msg_type": "bokeh_event",
            "msg_data": {"type": "event"} | event,
        }
        return await self._exchange("PATCH-DOC", {"events": [message]}, awaited)

    async def _exchange(self, kind, content, awaited):
        self.waiting = (
            (awaited, answer := asyncio.get_running_loop().create_future()) if awaited else None
        )
        for part in ({"msgid": str(time.monotonic_ns()), "msgtype": kind}, {}, content):
            await self.socket.write_message(json.dumps(part))
        return await asyncio.wait_for(answer, 60) if awaited else None

    async def _read(self):
        while (message := await self.socket.read_message()) is not None:
            if self.waiting and isinstance(message, str) and self.waiting[0] in message:
                self.waiting[1].set_result(message)
                self.waiting = None


async def browse(page, seed):
    rng, waits = np.random.default_rng(seed), []
    for turn in range(ROUNDS):
        await asyncio.sleep(rng.uniform(2, 8))
        waits.append(
            await (
                page.press("start", "Find the patterns")
                if turn % 2
                else page.press("history", "Copy with new settings")
            )
        )
    return waits


async def wave(server):
    watchers = [await Page().open(server, "?example=analysis") for _ in range(RUNS)]
    others = [await Page().open(server) for _ in range(PAGES - RUNS)]
    waits = np.concatenate(
        await asyncio.gather(*(browse(page, n) for n, page in enumerate(others)))
    )
    busy = megabytes(server)
    for page in watchers + others:
        page.close()
    await asyncio.sleep(45)  # the runs reach their limit, and Bokeh discards the sessions
    return {
        "Interactions": len(waits),
        "Median (s)": np.median(waits),
        "95% within (s)": np.quantile(waits, 0.95),
        "MB while open": busy,
        "MB after closing": megabytes(server),
    }


async def main():
    with tempfile.TemporaryDirectory() as folder:
        path = write_analysis(Path(folder), chains=4, draws=10**9, max_seconds=65)
        with driver.server("--examples", path.parent) as server:
            for number in (1, 2):
                print_table([{"Wave": number, "MB before": megabytes(server)} | await wave(server)])


if __name__ == "__main__":
    asyncio.run(main())
