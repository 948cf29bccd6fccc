"""Running Python in a child process."""

import os
import subprocess
import sys
from typing import NamedTuple


class Outcome(NamedTuple):
    status: int
    output: bytes
    complaint: str  # the last line of its standard error


def run_python(
    *arguments: str | os.PathLike[str], given: bytes = b"", **environment: str
) -> Outcome:
    """This interpreter, with `given` as its standard input."""
    # Without that variable, Windows would write to a pipe in its local code page.
    environment = os.environ | environment | {"PYTHONIOENCODING": "utf-8"}
    child = subprocess.run(
        [sys.executable, *arguments], input=given, env=environment, capture_output=True
    )
    complaint = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    return Outcome(child.returncode, child.stdout, complaint)
