"""The units of the simulation study: a cell is one data set, and a fit is one method on it."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from nccsf.simulation.designs.constant import constant_design
from nccsf.simulation.designs.crossing import crossing_design
from nccsf.simulation.designs.cui import CUI_HORIZONS, cui_design
from nccsf.simulation.designs.draw import Draw
from nccsf.simulation.designs.grid import SETTINGS
from nccsf.simulation.designs.paper import paper_design
from nccsf.simulation.designs.records import RECORDS, competing_design, records_design
from nccsf.simulation.designs.time_zero import TIME_ZERO
from nccsf.simulation.designs.ying import ying_design

CUI_CASES = {f"cui{setting}": setting for setting in CUI_HORIZONS}
CONSTANT_CASES = {"constant": "C01", "constant_weak": "C03"}
# The designs that take nothing from a cell but its size and seed.
_SIZED: dict[str, Callable[..., Draw]] = {
    **{case: partial(cui_design, setting) for case, setting in CUI_CASES.items()},
    **{case: partial(records_design, case) for case in RECORDS},
    "competing": competing_design,
    "ying": ying_design,
    **TIME_ZERO,
}
#: Seeds below this are left for tuning the estimators, so the study never judges on them.
FIRST_SEED = 2**32


@dataclass(frozen=True)
class Cell:
    """One draw. Outside the paper's design and the constant one, `setting` gives only n."""

    case: str
    setting: str
    replicate: int
    study_seed: int
    n_test: int
    effect: bool = True
    censored: bool = True
    proxy_map: str = "P0"

    @property
    def seed(self) -> int:
        """The same under every proxy map, and with or without censoring, so that those pair up."""
        name = [self.study_seed, self.case, self.setting, self.replicate, self.effect]
        return FIRST_SEED + int(hashlib.sha256(json.dumps(name).encode()).hexdigest()[:14], 16)

    def draw(self) -> Draw:
        shared: dict[str, Any] = {"seed": self.seed, "n_test": self.n_test}
        if self.case in _SIZED:
            return _SIZED[self.case](n=SETTINGS[self.setting].n, **shared)
        shared["censored"] = self.censored
        if self.case == "crossing":
            return crossing_design(n=SETTINGS[self.setting].n, **shared)
        shared["proxy_map"] = self.proxy_map
        if self.case in CONSTANT_CASES:
            return constant_design(CONSTANT_CASES[self.case], self.setting, **shared)
        return paper_design(self.case, self.setting, effect=self.effect, **shared)


@dataclass(frozen=True)
class CellFit:
    """One method, with its settings, on one cell.

    `horizon` is a number, ``q`` and a percentile of follow-up (``q100`` is the longest), or empty
    for the design's own.
    """

    cell: Cell
    method: str
    target: str
    horizon: str
    trees: int
    nuisance_trees: int
    censoring: str = "conditional"
    engine: str = "native"

    @property
    def columns(self) -> dict[str, Any]:
        """What identifies this fit in a table of results."""
        own = {name: value for name, value in vars(self).items() if name != "cell"}
        return vars(self.cell) | own

    @property
    def key(self) -> str:
        """Finds this fit's rows among the batches' results."""
        return json.dumps(self.columns)

    def horizon_in(self, draw: Draw) -> float | None:
        if not self.horizon:
            return draw.horizon(self.target)
        if self.horizon.startswith("q"):
            return float(np.quantile(draw.train.time, int(self.horizon[1:]) / 100))
        return float(self.horizon)


@dataclass(frozen=True)
class Task:
    """A fit and all that is to be measured on it; each measure becomes one row of results."""

    fit: CellFit
    measures: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        return asdict(self.fit) | {"measures": list(self.measures)}

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Task":
        fit = dict(content)
        cell, measures = Cell(**fit.pop("cell")), tuple(fit.pop("measures"))
        return cls(CellFit(cell, **fit), measures)
