"""`dynolake ui` as a real process."""

import json
import os
import signal
import socket
import subprocess
import tempfile
import time
import urllib.request
from contextlib import contextmanager, suppress


def eventually(look, seconds=180):
    """The first truthy value that `look` gives. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError):
            if seen := look():
                return seen
        time.sleep(0.5)
    raise TimeoutError


def graphql(url, query):
    body, headers = json.dumps({"query": query}).encode(), {"Content-Type": "application/json"}
    with urllib.request.urlopen(urllib.request.Request(f"{url}/graphql", body, headers)) as reply:
        return json.load(reply)["data"]


@contextmanager
def serving(lab, *arguments, **options):
    """Give the UI's address. It is started as a script's background job is, with SIGINT ignored."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryFile("w+") as log:
        process = lab.spawn(
            "ui",
            *arguments,
            "--port",
            port,
            stdout=log,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN),
            **options,
        )
        url = f"http://127.0.0.1:{port}"
        try:
            eventually(
                lambda: process.poll() is not None or graphql(url, "{assetNodes{id}}")["assetNodes"]
            )
            assert process.poll() is None
            yield url
            process.terminate()
            process.wait(90)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            with suppress(subprocess.TimeoutExpired):
                process.wait(10)
            log.seek(0)
            print(log.read())
