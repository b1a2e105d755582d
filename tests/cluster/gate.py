"""Jobs that a test can catch in the act, from another process."""

import os
import time
from pathlib import Path

from fracpress.jobs.encode import encode_upload


def gated_encode(folder, upload, limits, runtime):
    """Encode once `folder/open` exists. Till then, `folder/PID.waiting` names the worker."""
    sign = Path(folder, f"{os.getpid()}.waiting")
    sign.touch()
    try:
        while not Path(folder, "open").exists():
            runtime.checkpoint()
            time.sleep(0.01)
    finally:
        sign.unlink(missing_ok=True)
    return encode_upload(upload, limits, runtime)


def waiting_workers(folder):
    return [int(sign.stem) for sign in folder.glob("*.waiting")]
