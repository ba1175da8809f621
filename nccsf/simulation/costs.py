"""Rough time and memory of a fit. They size batches and cluster requests, and move no result."""

from nccsf.simulation.cells import CUI_CASES, Fit, Task
from nccsf.simulation.designs.grid import SETTINGS
from nccsf.simulation.experiments import ABLATIONS

# CPU seconds for 2,000 patients and 7 columns: apart from the final forest, and for 1,000 trees.
_SECONDS = {
    "oracle": (0.05, 0.3),
    "bart": (6.0, 0.0),
    "csf": (0.2, 2.0),
    "rsf_s": (0.05, 1.5),
    "rsf_t": (0.05, 1.5),
    "aipw": (0.25, 0.0),
    "tmle": (0.25, 0.0),
    "proximal_2sls": (0.08, 0.0),
}
_OTHER_METHODS = (0.3, 0.5)
_ECONML_SLOWDOWN = 15


def _columns(fit: Fit) -> int:
    if fit.cell.case in CUI_CASES:
        return 15
    size = SETTINGS[fit.cell.setting]
    return size.n_covariates + size.n_outcome_proxies + size.n_treatment_proxies


def cpu_seconds(task: Task) -> float:
    fit = task.fit
    fixed, forest = _SECONDS.get(fit.method, _OTHER_METHODS)
    forests = 1 + sum(measure in ABLATIONS for measure in task.measures)
    seconds = fixed + forests * forest * fit.trees / 1000 + ("heterogeneity" in task.measures)
    size = SETTINGS[fit.cell.setting].n / 2000 * (_columns(fit) + 20) / 27
    return seconds * size * (_ECONML_SLOWDOWN if fit.engine == "econml" else 1)


def memory_mb(fit: Fit) -> int:
    n = SETTINGS[fit.cell.setting].n
    return 1000 + round(n * fit.trees / 20_000 + (n + fit.cell.n_test) * _columns(fit) / 2000)
