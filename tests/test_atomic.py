"""Outputs that are open streams, and who can read a scratch file."""

import os
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastgft
from fastgft import io
from fastgft._support.atomic import atomic_path
from fastgft.export import to_c

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs /dev/fd and modes")

PLAN = fastgft.plan(fastgft.graphs.path(4))
COMMAND = [sys.executable, "-m", "fastgft"]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PLAN.save("p.fgft")
    Path("all").write_bytes(b"old\n")


def mode(path):
    return stat.S_IMODE(os.stat(path).st_mode)


@pytest.mark.parametrize(
    ("command", "stream", "content"),
    [
        ("export-c p.fgft -o /dev/stdout", "stdout", to_c(PLAN).encode()),
        ("export-c p.fgft -o /dev/stderr", "stderr", to_c(PLAN).encode()),
        ("plan p.fgft -o /dev/fd/1", "stdout", PLAN.to_bytes()),
        ("transform one.fgft x.npy -o link.csv", "stdout", b"0.0\n"),
    ],
    ids=["stdout", "stderr", "descriptor", "link"],
)
def test_a_command_appends_only_its_output(command, stream, content):
    PLAN.truncate(1).save("one.fgft")
    np.save("x.npy", np.zeros(4))
    os.symlink("/dev/stdout", "link.csv")
    with open("all", "ab") as file:
        subprocess.run(COMMAND + command.split(), check=True, **{stream: file})
    assert Path("all").read_bytes() == b"old\n" + content


def test_a_pipe_gets_the_output_and_no_status():
    command = [*COMMAND, "export-c", "p.fgft", "-o", "/dev/stdout"]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=True)
    assert done.stdout.decode() == to_c(PLAN)


@pytest.mark.parametrize("folder", ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"])
def test_the_library_writes_through_a_descriptor(folder):
    if not os.path.isdir(folder):
        pytest.skip(f"this system has no {folder}")
    with open("all", "ab") as file:
        os.symlink(f"{folder}/{file.fileno()}", "first")
        os.symlink("first", "second.csv")
        PLAN.save(f"{folder}/{file.fileno()}")
        io.write_signals("second.csv", [1, 2])
        with pytest.raises(ValueError, match="3 names"):
            io.write_signals("second.csv", [1, 2], "abc")
    assert Path("all").read_bytes() == b"old\n" + PLAN.to_bytes() + b"1.0,2.0\n"


def test_a_stream_that_is_only_read_is_refused():
    with open("all", "rb") as file, pytest.raises(OSError, match="not open for writing"):
        PLAN.save(f"/dev/fd/{file.fileno()}")
    assert Path("all").read_bytes() == b"old\n"


@pytest.mark.parametrize(("old", "new"), [(0o600, 0o600), (0o664, 0o664), (None, 0o640)])
def test_a_scratch_file_is_never_more_open_than_its_target(old, new):
    if old:
        Path("target").touch()
        os.chmod("target", old)
    previous = os.umask(0o027)
    try:
        with atomic_path("target") as scratch:
            assert mode(scratch) & ~new == 0
            scratch.write_text("new")
            assert mode(scratch) & ~new == 0
    finally:
        os.umask(previous)
    assert (mode("target"), Path("target").read_text()) == (new, "new")
