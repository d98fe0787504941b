"""Build the sdist, and from it the wheel of every platform; fail if one lacks its kernel.

    python .ci/wheels.py [--outdir dist] [TAG ...]

It runs on any of those platforms, and installs what it needs, Zig included, in a temporary place.
"""

import argparse
import ast
import os
import subprocess
import sys
import tarfile
import tempfile
import tomllib
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SETTINGS = {
    node.targets[0].id: node.value
    for node in ast.parse((ROOT / "setup.py").read_text()).body
    if isinstance(node, ast.Assign)
}
PLATFORMS, ZIG = (ast.literal_eval(SETTINGS[name]) for name in ("PLATFORMS", "ZIG"))


def target_of(binary):
    """The processor and the system that a shared library's header names."""

    def number(start, size):
        return int.from_bytes(binary[start : start + size], "little")

    if binary.startswith(b"\x7fELF"):
        return {62: "x86_64", 183: "aarch64"}.get(number(18, 2)), "linux"
    if binary.startswith(b"MZ"):
        return {0x8664: "x86_64"}.get(number(number(60, 4) + 4, 2)), "windows"
    if binary.startswith(b"\xcf\xfa\xed\xfe"):
        return {0x1000007: "x86_64", 0x100000C: "aarch64"}.get(number(4, 4)), "macos"
    return None, None


def fault(wheel, tag):
    """What is wrong with the kernel in a wheel, if anything is."""
    name = "evreg/_kernel/_loops" + (".pyd" if tag.startswith("win") else ".abi3.so")
    with zipfile.ZipFile(wheel) as archive:
        if [x for x in archive.namelist() if "/_loops" in x] != [name]:
            return f"it does not hold {name} alone"
        binary = archive.read(name)
    if not PLATFORMS[tag].startswith("{}-{}".format(*target_of(binary))):
        return "its kernel is for another platform"
    return None if b"PyInit__loops" in binary else "its kernel has no entry point"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--outdir", type=Path, default=ROOT / "dist")
    parser.add_argument("tags", nargs="*", metavar="TAG", help=", ".join(PLATFORMS))
    arguments = parser.parse_args()
    outdir, tags = arguments.outdir.resolve(), arguments.tags or list(PLATFORMS)
    if unknown := set(tags) - set(PLATFORMS):
        parser.error(f"unknown tag {unknown.pop()}; the choices are {', '.join(PLATFORMS)}")
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        venv.create(work / "tools", with_pip=True)
        python = work / "tools" / ("Scripts" if os.name == "nt" else "bin") / "python"

        def run(*command, **settings):
            env = {**os.environ, "ZIG_GLOBAL_CACHE_DIR": str(work / "zig"), **settings}
            done = subprocess.run([python, "-m", *command], env=env, capture_output=True, text=True)
            if done.returncode:
                sys.exit(done.stdout + done.stderr)

        needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["build-system"]["requires"]
        run("pip", "install", "build", ZIG, *needs)
        run("build", "--no-isolation", "--sdist", "--outdir", work / "sdist", ROOT)
        (sdist,) = (work / "sdist").iterdir()
        with tarfile.open(sdist) as archive:
            archive.extractall(
                work, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {})
            )
        outdir.mkdir(parents=True, exist_ok=True)
        (outdir / sdist.name).write_bytes(sdist.read_bytes())
        source = work / sdist.name.removesuffix(".tar.gz")
        for tag in tags:
            run(
                "build", "--no-isolation", "--wheel", "--outdir", outdir, source, EVREG_PLATFORM=tag
            )
            wheel = outdir / f"{source.name}-cp311-abi3-{tag}.whl"
            if reason := fault(wheel, tag):
                wheel.unlink()
                sys.exit(f"{wheel.name} is unfit: {reason}.")
            print(wheel, flush=True)


if __name__ == "__main__":
    main()
