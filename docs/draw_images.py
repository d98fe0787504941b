"""Redraw docs/images from the examples in docs/plots.md: python docs/draw_images.py"""

import contextlib
import re
import tempfile
from pathlib import Path

import matplotlib
from PIL import Image

DOCS = Path(__file__).resolve().parent


def main() -> None:
    page = (DOCS / "plots.md").read_text(encoding="utf-8")
    matplotlib.use("Agg")
    matplotlib.rcParams["savefig.dpi"] = 120
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
        for path in Path().glob("*.png"):
            with Image.open(path) as image:
                # A palette makes the file a third of the size, and looks the same.
                small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
            small.save(DOCS / "images" / path.name, optimize=True)


if __name__ == "__main__":
    main()
