"""Builds the image from a binary, and runs the Compose file and the chart with it. Start it through `run`."""

import shutil
import sys
import tempfile
from pathlib import Path

import chart
import compose
from machine import USER, Machine

repository = Path(__file__).resolve().parents[2]
directory = Path(tempfile.mkdtemp(prefix="seatkeeper-containers-"))
print(f"If a step fails, the logs stay in {directory}.", flush=True)
machine = Machine(directory)
try:
    image = machine.build_image(repository, Path(sys.argv[1]))
    assert image["Config"]["User"] == f"{USER}:{USER}"
    print(f"image: {image['Size'] / 2**20:.0f} MiB", flush=True)
    compose.test(machine, repository)
    chart.test(machine, repository)
finally:
    machine.close()
shutil.rmtree(directory, ignore_errors=True)
