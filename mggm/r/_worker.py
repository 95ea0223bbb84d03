"""The process that serves one R session: `python -m mggm.r._worker FOLDER R_PROCESS_ID`.

Each line on stdin announces FOLDER/request.rds. The worker writes FOLDER/response.rds and prints
`DONE`. It does the same once it has started, to say where mggm is installed. All else that it
prints is shown to the user.
"""

import gc
import os
import shutil
import sys
import threading
import time
from contextlib import chdir, suppress
from pathlib import Path

import psutil

import mggm
from mggm.r import _decode
from mggm.r._dispatch import dispatch
from mggm.r._encode import encode
from mggm.r._session import RObject, base

DONE = "\x1e"
"""ASCII's record separator, which no message holds."""
WATCH_SECONDS = 0.5


def _end_with_session(session: psutil.Process, folder: Path) -> None:
    """If R is killed during a call, clear up in its place and stop."""
    with suppress(psutil.NoSuchProcess):
        while session.is_running() and session.status() != psutil.STATUS_ZOMBIE:
            time.sleep(WATCH_SECONDS)
    if folder.exists():  # between calls it doesn't, and the end of stdin stops the worker
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                child.terminate()
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)


def _respond(folder: Path, response: RObject) -> None:
    connection = base("file", str(folder / "response.rds"), "wb")
    try:
        base("serialize", response, connection, xdr=False)
    finally:
        base("close", connection)
    sys.stderr.flush()
    print(DONE, end="", flush=True)


def _answer(folder: Path) -> RObject:
    """Run the request in R's present working directory and environment."""
    base("tempdir", check=True)  # it lies in the folder, which R removes after each call
    request = base("readRDS", str(folder / "request.rds"))
    session = _decode.decode(dict(_decode.items(request))["session"])
    for name, value in session["variables"].items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
    with chdir(session["directory"] or folder):
        return dispatch(request)


def serve(folder: Path, session: psutil.Process) -> None:
    threading.Thread(target=_end_with_session, args=(session, folder), daemon=True).start()
    gc.freeze()  # the modules last as long as the process
    _respond(folder, encode(mggm.__file__))
    for _ in sys.stdin:
        _respond(folder, _answer(folder))
        base("gc")  # an idle worker shouldn't hold on to an assay


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        serve(Path(sys.argv[1]), psutil.Process(int(sys.argv[2])))
