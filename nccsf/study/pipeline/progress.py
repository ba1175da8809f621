"""Showing how far a run has come: a bar on a terminal, and a few plain lines anywhere else."""

import sys

from tqdm import tqdm

from nccsf.study.steps.job import Progress

_LINES = 4


class Meter:
    """Counts fits towards `total`. Given `show`, it sends its lines there and draws no bar."""

    def __init__(self, total: int, show: Progress | None = None) -> None:
        self.total, self.done, self.show = total, 0, show
        self.bar = tqdm(
            total=total,
            file=sys.stderr,
            disable=bool(show) or not sys.stderr.isatty(),
            leave=False,
            smoothing=0,
            dynamic_ncols=True,
            bar_format="Fitting {percentage:3.0f}% |{bar}| {n} of {total} fits, {remaining} left",
        )

    def say(self, line: str) -> None:
        if self.show:
            self.show(line)
        else:
            self.bar.write(line, file=sys.stderr)

    def advance(self, fits: int) -> None:
        before, self.done = self.done, self.done + fits
        self.bar.update(fits)
        if self.bar.disable and self.done * _LINES // self.total > before * _LINES // self.total:
            self.say(f"  {self.done} of {self.total} fits done")

    def close(self) -> None:
        self.bar.close()
