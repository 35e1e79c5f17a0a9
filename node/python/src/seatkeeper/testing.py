"""A real node for an app's tests."""

import os
import selectors
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager

from .errors import SettingsError

WAIT_SECONDS = 30


@contextmanager
def temporary_node(*flags: str) -> Iterator[str]:
    """Runs `seatkeeper serve --temporary`, and gives its address. `SEATKEEPER_BINARY` names the program."""
    binary = shutil.which(os.environ.get("SEATKEEPER_BINARY", "seatkeeper"))
    if binary is None:
        raise SettingsError("The program seatkeeper was not found. Put it on PATH, or name it in SEATKEEPER_BINARY.")
    command = [binary, "serve", "--temporary", "--log-level=warn", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as node, selectors.DefaultSelector() as output:
        assert node.stdout is not None
        try:
            output.register(node.stdout, selectors.EVENT_READ)
            address = node.stdout.readline().strip() if output.select(WAIT_SECONDS) else ""
            if not address:
                raise SettingsError("The temporary node did not start. Its standard error says why.")
            yield address
        finally:
            node.terminate()
            try:
                node.wait(WAIT_SECONDS)
            except subprocess.TimeoutExpired:
                node.kill()
