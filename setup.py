"""Builds the kernel: with the machine's own gcc or clang if that works, and else with Zig's clang.

EVREG_PLATFORM, one of `PLATFORMS`, builds a wheel for that platform, and fails without the kernel.
EVREG_KERNEL=off installs without it. The package's metadata are in setup.cfg.
"""

import os
import platform
import re
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

#: Zig's target for each tag of a wheel. Naming it keeps Zig from tuning to this processor.
PLATFORMS = {
    "manylinux2014_x86_64": "x86_64-linux-gnu.2.17",
    "manylinux2014_aarch64": "aarch64-linux-gnu.2.17",
    "win_amd64": "x86_64-windows-gnu",
    "macosx_11_0_x86_64": "x86_64-macos.11.0",
    "macosx_11_0_arm64": "aarch64-macos.11.0",
}
ZIG = "ziglang>=0.15,<0.18"
# Never -ffast-math: infinities and NaN carry meaning, and exp and log rely on exact rounding.
FLAGS = ["-O3", "-fno-math-errno", "-ffp-contract=fast", "-fvisibility=hidden"]
KERNEL = Path("evreg/_kernel")
# A free-threaded Python has no stable ABI, and needs its own headers.
STABLE = not sysconfig.get_config_var("Py_GIL_DISABLED")


def succeeds(*command):
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except OSError:
        return False


def has_compiler():
    """Whether there is a compiler with GCC's vector extensions, which MSVC lacks."""
    # Without the developer tools, macOS's cc is a stub that opens a dialog.
    if os.name == "nt" or sys.platform == "darwin" and not succeeds("xcode-select", "-p"):
        return False
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "probe.c")
        source.write_text("#include <math.h>\ndouble x __attribute__((vector_size(16)));\n")
        return succeeds(*compiler, "-shared", "-fPIC", str(source), "-o", f"{folder}/probe")


def own_target():
    """Zig's name for this Python's platform, if Zig is to be had for it."""
    name = sysconfig.get_platform() if os.name == "nt" else platform.machine()
    machine = "x86_64" if name in ("x86_64", "win-amd64") else None
    machine = "aarch64" if name in ("aarch64", "arm64", "win-arm64") else machine
    linux = "linux-gnu.2.17" if platform.libc_ver()[0] == "glibc" else "linux-musl"
    system = {"linux": linux, "darwin": "macos.11.0", "win32": "windows-gnu"}.get(sys.platform)
    return f"{machine}-{system}" if machine and system and STABLE and sys.maxsize > 2**32 else None


def build_with_zig(sources, output, folder):
    def zig(*arguments):
        caches = dict.fromkeys(["ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"], str(folder))
        command = [sys.executable, "-m", "ziglang", *map(str, arguments)]
        if subprocess.run(command, env={**caches, **os.environ}).returncode:
            raise CompileError(f"zig {arguments[0]} has failed")

    extra = ["-Wl,-undefined,dynamic_lookup"] if "macos" in target else []
    if "windows" in target:
        header = (KERNEL / "stable_abi.h").read_text()
        names = re.findall(r"^API\(.*?\) (\w+)(;?)", header, re.MULTILINE)
        exports = "".join(name + " DATA" * bool(data) + "\n" for name, data in names)
        (folder / "python3.def").write_text("LIBRARY python3.dll\nEXPORTS\n" + exports)
        machine = "arm64" if target.startswith("aarch64") else "i386:x86-64"
        zig("dlltool", "-m", machine, "-d", folder / "python3.def", "-l", folder / "python3.lib")
        extra = [folder / "python3.lib"]
    built = folder / output.name
    options = "-shared", "-fPIC", "-s", "-DEVREG_NO_PYTHON_H", *FLAGS
    zig("cc", "-target", target, *options, *sources, *extra, "-lm", "-o", built)
    output.parent.mkdir(parents=True, exist_ok=True)
    output.write_bytes(built.read_bytes())


class BuildKernel(build_ext):
    def get_ext_filename(self, name):
        if target is None:
            return super().get_ext_filename(name)
        return os.path.join(*name.split(".")) + (".pyd" if "windows" in target else ".abi3.so")

    def build_extension(self, extension):
        if self.editable_mode and STABLE:
            # Python would prefer a build for one version of it, however old.
            for older in KERNEL.glob("_loops.cp*"):
                older.unlink()
        if target is None:
            return super().build_extension(extension)
        with tempfile.TemporaryDirectory() as folder:
            output = Path(self.get_ext_fullpath(extension.name))
            build_with_zig(extension.sources, output, Path(folder))


tag = os.environ.get("EVREG_PLATFORM")
if tag and tag not in PLATFORMS:
    sys.exit(f"EVREG_PLATFORM is {tag!r}. The choices are {', '.join(PLATFORMS)}.")
wanted = bool(tag) or os.environ.get("EVREG_KERNEL") != "off"
target = PLATFORMS[tag] if tag else own_target() if wanted and not has_compiler() else None
kernel = Extension(
    "evreg._kernel._loops",
    sorted(path.as_posix() for path in KERNEL.glob("*.c")),
    depends=sorted(path.as_posix() for path in KERNEL.glob("*.h")),
    define_macros=[("Py_LIMITED_API", "0x030B0000")] * STABLE,
    py_limited_api=STABLE,
    extra_compile_args=FLAGS,
    libraries=["m"],
    # If the build fails, the install goes on, and evreg runs on NumPy.
    optional=not tag,
)
options = {"bdist_wheel": {"py_limited_api": "cp311"} if STABLE and wanted else {}}
if tag:
    options["bdist_wheel"]["plat_name"] = tag
    options["build"] = {"build_base": f"build/{tag}"}

if __name__ == "__main__":
    setup(
        ext_modules=[kernel] * wanted,
        cmdclass={"build_ext": BuildKernel},
        setup_requires=[ZIG] * bool(target),
        options=options,
    )
