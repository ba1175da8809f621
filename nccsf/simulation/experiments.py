"""What each experiment varies and measures. A protocol chooses its cells and methods."""

from dataclasses import dataclass

from nccsf.simulation.cells import CONSTANT_CASES, CUI_CASES
from nccsf.simulation.designs.grid import CASES, PROXY_MAPS
from nccsf.simulation.designs.records import RECORDS
from nccsf.simulation.designs.time_zero import TIME_ZERO

#: The measures that regrow the final forest, and the ``final_features`` of each.
ABLATIONS = {"effects_observed": "observed", "effects_covariates": "covariates"}
HORIZONS = {
    "rmst": ("1.5", "2", "3", "15", "q100"),
    "survival": ("q60", "q70", "q80", "q90"),
}
PAPER_HORIZONS = {"rmst": "3", "survival": "q90"}

BRIDGED = ("nccsf", "nccsf_moment")
_DOUBLY_ROBUST_FORESTS = (*BRIDGED, "baseline", "csf", "oracle")
_WITH_CURVES = (*BRIDGED, "baseline", "csf", "aipw")
_OF_THE_BRIDGES = (*ABLATIONS, "bridge_checks")


@dataclass(frozen=True)
class Experiment:
    """`methods` lists those it can take, or is empty for any."""

    cases: tuple[str, ...] = tuple(CASES)
    targets: tuple[str, ...] = ("rmst", "survival")
    measures: tuple[str, ...] = ("effects",)
    methods: tuple[str, ...] = ()
    effects: tuple[bool, ...] = (True,)
    proxy_maps: tuple[str, ...] = ("P0",)
    censoring: tuple[str, ...] = ("conditional",)
    sweeps_horizon: bool = False

    def horizons(self, case: str, target: str) -> tuple[str, ...]:
        if self.sweeps_horizon:
            return HORIZONS[target]
        return (PAPER_HORIZONS.get(target, "") if case in CASES else "",)

    def measures_of(self, method: str) -> tuple[str, ...]:
        return tuple(m for m in self.measures if m not in _OF_THE_BRIDGES or method in BRIDGED)


# A fit that several experiments need is run in the batches of the first.
EXPERIMENTS = {
    "grid": Experiment(),
    "uncensored": Experiment(targets=("mean",)),
    "bridges": Experiment(),
    "proxy_maps": Experiment(proxy_maps=tuple(PROXY_MAPS)),
    "sweeps": Experiment(targets=("mean",)),
    "censoring": Experiment(methods=(*BRIDGED, "baseline"), censoring=("conditional", "marginal")),
    "features": Experiment(measures=("effects", *ABLATIONS)),
    "horizons": Experiment(sweeps_horizon=True),
    "cui": Experiment(cases=tuple(CUI_CASES)),
    "coverage": Experiment(
        measures=("average",),
        methods=(*_DOUBLY_ROBUST_FORESTS, "bart", "aipw", "tmle", "proximal_2sls"),
        effects=(True, False),
    ),
    "crossing": Experiment(
        cases=("crossing",),
        measures=("effects", "average"),
        methods=(*_DOUBLY_ROBUST_FORESTS, "bart", "aipw", "tmle", "proximal_2sls"),
    ),
    "heterogeneity": Experiment(
        cases=(*CONSTANT_CASES, "crossing"),
        measures=("heterogeneity",),
        methods=_DOUBLY_ROBUST_FORESTS,
    ),
    "records": Experiment(
        cases=tuple(RECORDS),
        measures=("average", "bridge_checks"),
        methods=(*_WITH_CURVES, "tmle", "proximal_2sls"),
    ),
    "competing": Experiment(
        cases=("competing",),
        targets=("incidence", "time_lost"),
        measures=("average",),
        methods=(*_WITH_CURVES, "proximal_2sls"),
    ),
    "curves": Experiment(
        cases=("ying",), targets=("survival",), measures=("curve",), methods=_WITH_CURVES
    ),
    "time_zero": Experiment(
        cases=tuple(TIME_ZERO), measures=("average",), methods=(*_WITH_CURVES, "proximal_2sls")
    ),
}
