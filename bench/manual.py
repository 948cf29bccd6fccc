"""Run the commands behind the manual's figures and pictures, one after another.

Each part's tables go to OUTPUT/PART.md, and the pictures for docs/images to OUTPUT/images. Use an
idle machine, and allow an hour. The longest steps are LaPy's 1,000 modes in `eigenmodes`, the
body mesh in `gallery`, and the C++ build in `paper`.
"""

import argparse
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]

REAL_GRAPHS = (
    *("mediapipe_hand", "h36m32", "mediapipe_pose", "eeg_biosemi64", "metr_la", "mediapipe_face"),
    *("feeder906", "pegase1354", "latlon32x64", "minnesota", "cora", "spot", "spot_quad"),
    *("water_net6", "line4096", "graphcast_m5", "healpix32", "makehuman_body"),
)
THIN_NETWORKS = ("tree500", "tree3000", "nearly uniform line", "ring", "ladder", "strip of width 4")
CALLS = (
    *("float64 forward", "float64 inverse", "float32 forward", "axis 0 forward"),
    *("1,000 signals forward", "2 threads forward", "filter", "`gft`"),
    *("motion", "_blocks", "one signal per call, skeleton25", "1 to 300, z8x8", "PyTorch"),
    *("n = 50", "n = 300", "n = 1000"),
    *("grid 8×8", "batch of 20", "in order", "path of 1024", "cycle of 1024"),
)
PLANS = ("64×64", "nearest", "triangular", "partly filled", "512×512", "180×360", "weighted tree")
FILTERS = ("pygsp", "dense", "solve", "cortex", "large")
DENSE_FILTERS = ("h36m32", "metr_la", "pegase1354", "minnesota", "cora", "makehuman_body")
LOWEST = ("spot", "graphcast_m5", "makehuman_body", "irregular mesh")


type Arguments = list[str | Path]


class Command(NamedTuple):
    arguments: Arguments  # of Python, in the repository's root
    generates_code: bool = True


def parts(data: Path, images: Path) -> dict[str, list[Command]]:
    speed: Arguments = ["bench/speed.py", "--positions", data / "mocap_positions.npy"]
    speed += ["--chart", images / "speed.png", "--only"]
    filters: Arguments = ["bench/filters.py", "--data", data, "--only", *FILTERS]
    coding: Arguments = ["examples/image_coding.py", data / "camera.npy"]
    return {
        "gallery": [
            Command(["bench/gallery.py", data / "real", "--only", *REAL_GRAPHS]),
            Command(["bench/gallery.py", "--only", *THIN_NETWORKS]),
        ],
        "speed": [
            Command([*speed, *CALLS]),
            Command([*speed, "float64 forward"], generates_code=False),
        ],
        "planning": [Command(["bench/planning.py", "--only", *PLANS])],
        "filters": [Command([*filters, "--dense", *DENSE_FILTERS])],
        "eigenmodes": [Command(["bench/eigenmodes.py", data / "brain"])],
        "lowest": [Command(["bench/lowest.py", data / "real", "--only", *LOWEST])],
        "export": [Command(["bench/export.py"])],
        "coding": [Command([*coding, "-o", images.parent / "coding.png"])],
        "approximate": [Command(["bench/approximate.py"])],
        "paper": [Command(["bench/paper.py", "--figures", images])],
        "pictures": [
            Command(["examples/pictures.py", images]),
            Command(["examples/mesh_spectrum.py", "-o", images / "mesh.png"]),
        ],
    }


def spelled(command: Command) -> str:
    setting = "" if command.generates_code else "FASTGFT_CODEGEN=0 "
    return f"{setting}python {shlex.join(map(str, command.arguments))}"


def run(commands: list[Command], path: Path) -> bool:
    """Writes all that they print to `path`, and tells whether all succeeded."""
    statuses = []
    with path.open("w", encoding="utf-8") as output:
        for command in commands:
            print(f"\n$ {spelled(command)}\n", file=output, flush=True)
            settings = {"FASTGFT_CODEGEN": str(int(command.generates_code)), "MPLBACKEND": "Agg"}
            status = subprocess.call(
                [sys.executable, "-X", "utf8", *command.arguments],
                cwd=ROOT,
                env=os.environ | settings,
                stdout=output,
                stderr=subprocess.STDOUT,
            )
            statuses.append(status)
    return not any(statuses)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    files = "real/*.npz, brain/, mocap_positions.npy and camera.npy"
    parser.add_argument("data", type=Path, metavar="DATA", help=f"a folder with {files}")
    parser.add_argument("output", type=Path, metavar="OUTPUT", help="a folder for the results")
    parser.add_argument("--only", nargs="+", choices=parts(Path(), Path()), help="these parts")
    parser.add_argument("--list", action="store_true", help="print the commands, and run none")
    options = parser.parse_args()
    images = options.output.resolve() / "images"
    every_part = parts(options.data.resolve(), images)
    chosen = {name: every_part[name] for name in options.only or every_part}
    if options.list:
        for name, commands in chosen.items():
            print(f"# {name}", *map(spelled, commands), sep="\n")
        return
    if not options.data.is_dir():
        parser.error(f"{options.data} is no folder")
    images.mkdir(parents=True, exist_ok=True)
    failed = []
    for name, commands in chosen.items():
        start = time.perf_counter()
        if not run(commands, options.output / f"{name}.md"):
            failed.append(name)
        outcome = "failed" if name in failed else "done"
        print(f"{name}: {outcome} after {time.perf_counter() - start:.0f} s", flush=True)
    if failed:
        raise SystemExit(f"failed: {', '.join(failed)}; their files in {options.output} say why")


if __name__ == "__main__":
    main()
