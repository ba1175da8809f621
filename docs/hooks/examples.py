"""Run the code of each page in examples/, and show below each block what it printed and drew."""

import contextlib
import io
import re
import shlex
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files

BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```\n", re.DOTALL | re.MULTILINE)
STYLE = {
    "figure.figsize": (6.4, 3.4),
    "figure.constrained_layout.use": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
TABLES = ("display.width", 110, "display.max_columns", None, "display.precision", 3)


def on_files(files: Files, config: MkDocsConfig) -> None:
    plt.switch_backend("agg")
    for page in files.documentation_pages():
        if page.src_uri.startswith("examples/"):
            with (
                tempfile.TemporaryDirectory() as folder,
                contextlib.chdir(folder),
                plt.rc_context(STYLE),
                pd.option_context(*TABLES),
            ):
                page.content_string, pictures = run_page(page.content_string, page.name)
            for name, svg in pictures.items():
                files.append(File.generated(config, f"examples/{name}", content=svg))


def run_page(markdown: str, name: str) -> tuple[str, dict[str, str]]:
    """The page with its blocks' output, and its pictures by file name."""
    namespace: dict[str, Any] = {}
    pictures: dict[str, str] = {}

    def with_output(block: re.Match[str]) -> str:
        language, code = block.groups()
        printed = run_python(code, name, namespace) if language == "python" else run_commands(code)
        text = block[0] + (f'\n```text title="Output"\n{printed}\n```\n' if printed else "")
        for figure in map(plt.figure, plt.get_fignums()):
            title = figure.get_suptitle() or figure.axes[0].get_title()
            if not title:
                raise PluginError(f"{name}: give each figure a title, for its alternative text.")
            file, svg = f"{name}-{len(pictures) + 1}.svg", io.StringIO()
            figure.savefig(svg, format="svg", metadata={"Date": None})
            plt.close(figure)
            pictures[file] = svg.getvalue()
            text += f"\n![{title}]({file})\n"
        return text

    return BLOCK.sub(with_output, markdown), pictures


def run_python(code: str, name: str, namespace: dict[str, Any]) -> str:
    """What a reader would see, warnings included."""
    with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.showwarning = lambda message, kind, *_: print(f"{kind.__name__}: {message}")
        exec(compile(code, name, "exec"), namespace)
    return printed.getvalue().rstrip()


def run_commands(code: str) -> str:
    printed = ""
    for program, *arguments in map(shlex.split, code.replace("\\\n", " ").splitlines()):
        command = [Path(sys.executable).with_name(program), *arguments]
        printed += subprocess.check_output(command, text=True)
    return printed.rstrip()
