"""Pass requests to peers.R, which runs in a process of its own for each thread."""

import atexit
import json
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from mggm.core.types import Floats

_NEEDS = "the study needs R with huge, mclust, ConsensusClusterPlus and jsonlite"
# R grows with every call of huge, to 17 GB over the study, so it is replaced at this size.
_MOST_BYTES = 10**9
_local = threading.local()


def _process() -> "subprocess.Popen[str]":
    if getattr(_local, "process", None) is None:
        if shutil.which("Rscript") is None:
            raise RuntimeError(f"Rscript was not found: {_NEEDS}")
        _local.process = subprocess.Popen(
            ["Rscript", str(Path(__file__).with_name("peers.R"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        atexit.register(_local.process.communicate)  # R ends when its input does
    return _local.process


def _retire() -> int:
    process, _local.process = _local.process, None
    atexit.unregister(process.communicate)
    process.communicate()
    return process.returncode


def ask(values: Floats, **request: Any) -> Floats:
    process = _process()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "request.json").write_text(json.dumps({"shape": values.shape, **request}))
        values.tofile(Path(folder, "values"))
        print(folder, file=process.stdin, flush=True)
        if process.stdout.readline() != "done\n":
            raise RuntimeError(f"R stopped with exit status {_retire()}; {_NEEDS}")
        if psutil.Process(process.pid).memory_info().rss > _MOST_BYTES:
            _retire()
        return np.fromfile(Path(folder, "answer"))
