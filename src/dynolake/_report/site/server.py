"""Running the site on the loopback address, which only this machine can reach."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from dynolake._lake.storage.layout import Lake, LakeError
from dynolake._report.addresses import HOST, local_url
from dynolake._report.site.app import build_app
from dynolake._report.site.editing import Editor

_SECONDS_TO_FINISH = 3


@contextmanager
def serving(
    lake: Lake, port: int, dagster_url: str | None = None, editor: Editor | None = None
) -> Iterator[str]:
    """Serve in a thread while the block runs, and give the address. Port 0 takes a free one."""
    try:
        listener = socket.create_server((HOST, port))
    except (OSError, OverflowError) as error:
        raise LakeError(f"Port {port} cannot be used: {error}. Choose another --port.") from None
    config = uvicorn.Config(
        build_app(lake, dagster_url, editor),
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=_SECONDS_TO_FINISH,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    with listener:
        thread.start()
        try:
            yield local_url(listener.getsockname()[1])
        finally:
            server.should_exit = True
            thread.join()
