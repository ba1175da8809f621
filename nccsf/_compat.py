"""The names of earlier releases, which users' scripts and pickled models still use.

An import hook gives each old module its old names, so that no other module has to mention them.
Paths here are below `nccsf`.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial, wraps
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from inspect import isfunction, signature
from types import ModuleType
from typing import Any

# Each module that has moved or lost names, and the modules that hold them now.
MOVED = {
    "bridges.moment.anderson_rubin": "",
    "bridges.moment.proxies": "preprocess.standardise",
    "bridges.moment.gaps": "bridges.moment.missing_proxies",
    "bridges.moment.surface": "bridges.moment.cate.model",
    "bridges.moment.terms": "bridges.moment.cate.basis",
    "bridges.moment.thresholds": "bridges.sieve",
    "bridges.scores": "core.estimate",
    "cohorts": "cohorts.units cohorts.checks.review cohorts.coding.recoding",
    "cohorts.coding": "cohorts.coding.roles cohorts.coding.values",
    "cohorts.entry": "cohorts.checks.time_zero",
    "cohorts.extraction": "cohorts.sources.tables",
    "cohorts.mimic": "cohorts.sources.mimic.source",
    "cohorts.mimic.sources": "cohorts.sources.mimic.files",
    "core.sample": "core.arms",
    "data.formats": "data.formats.unsupported",
    "estimators.baseline": "estimators.baselines.matched",
    "estimators.registry": "estimators.factory",
    "estimators.validation": "estimators.checks.inputs",
    "inference.sensitivity": "inference.sensitivity.evalues",
    "nuisance.bends": "nuisance.glm.nonlinear_terms",
    "nuisance.borrowing": "nuisance.survival.influence",
    "nuisance.clipping": "preprocess.winsorising",
    "nuisance.flexible": "nuisance.survival.selection",
    "nuisance.pseudo_outcome": "nuisance.survival.pseudo_outcome",
    "nuisance.reach": "nuisance.survival.positivity",
    "nuisance.redistribution": "nuisance.survival.pseudo_outcome",
    "nuisance.survival": "nuisance.survival.cross_fitting",
    "nuisance.survival_models": "nuisance.survival.models",
    "nuisance.taming": "preprocess.winsorising",
    "report.kinds": "report.migration",
    "report.words": "core.words",
    "report.page": "report.writers.html",
    # These had moved by the second release.
    "estimators.base": "estimators.threads",
    "estimators.curves": "estimators.bands",
    "estimators.moment.anderson_rubin": "",
    "estimators.moment.surface": "bridges.moment.cate.model",
    "estimators.moment.terms": "bridges.moment.cate.basis",
    "estimators.scores": "bridges.scores core.estimate",
    "inference.intervals": "estimators.absolute",
    "inference.moment_checks": "inference.diagnostics.moment",
    "inference.proxy_checks": "inference.diagnostics.proxies",
    "inference.stability_checks": "inference.diagnostics.stability",
    "inference.timing_checks": "inference.diagnostics.timing",
    "inference.weight_checks": "inference.diagnostics.weights",
    "nuisance.regression_bridges": "bridges.regression",
    "report.inputs": "results.schema",
    "report.results": "results.folder",
    "simulation.cells": "study.pipeline.hashing",
    "simulation.designs.draw": "core.errors",
    "study.cohort": "study.steps.extract study.steps.load",
    "study.findings": "study.tables.diagnostics",
    "study.fingerprint": "study.pipeline.hashing",
    "study.fitting": "study.steps.fit",
    "study.resampling": "study.steps.bootstrap",
    "study.spec": "study.spec.study study.spec.parts",
    "study.summary": "study.steps.summarise",
}
# Modules that kept their names, by old and new package. After a + comes a further home.
for _old, _new, _names in (
    ("", "core", "errors missing rule_drawing rule_words targets"),
    ("bridges.moment", "bridges", "sieve"),
    ("bridges.moment", "bridges.moment.cate", "correction"),
    ("bridges.moment", "nuisance.glm", "group_ridge"),
    ("cohorts", "cohorts.checks", "copies covariates endpoints incomplete repeats review"),
    ("cohorts", "cohorts.coding", "follow_up recoding row_filter sides status unread values"),
    ("cohorts", "cohorts.sources", "query mimic.columns mimic.inheritance mimic.integrity"),
    ("cohorts", "cohorts.sources", "mimic.loading mimic.parameters mimic.reporting mimic.spec"),
    ("cohorts", "cohorts.sources", "mimic.extraction+cohorts.sources.mimic.reporting"),
    ("cohorts.mimic.synthetic", "cohorts.sources.mimic.synthetic", ". codes labs orders stays"),
    ("cohorts.mimic.synthetic", "cohorts.sources.mimic.synthetic", "tables transplants truth"),
    ("data", "data.formats", "archives binary+data.formats.r_tables choice columnar text"),
    ("data", "data.formats", "r_dates r_objects r_tables spreadsheets"),
    ("data", "data.parsing", "cells columns dates grid header number_columns numbers padding"),
    ("data", "data.parsing", "totals"),
    ("estimators", "estimators.baselines", "aipw bart bart_draws csf_nuisances proximal_2sls"),
    ("estimators", "estimators.baselines", "csf+estimators.baselines.csf_nuisances rsf"),
    ("estimators", "estimators.baselines", "stacking tmle"),
    ("estimators", "estimators.checks", "settings support"),
    ("estimators", "preprocess", "encoding+preprocess.frames wide_columns"),
    ("estimators.moment", "bridges.moment", ". averages"),
    ("estimators.moment", "bridges.moment.cate", "correction"),
    ("estimators.moment", "nuisance.glm", "group_ridge"),
    ("inference", "inference.diagnostics", "checks"),
    ("nuisance", "core", "clusters follow_up sample wide+preprocess.wide_columns"),
    ("nuisance", "nuisance.glm", "cox+core.risk_sets design logistic newton shrinkage"),
    ("nuisance", "preprocess", "passes standardise"),
    ("nuisance.moment", "bridges", "sieve"),
    ("nuisance.moment", "bridges.moment", ". equations prognosis proxies regressions"),
    ("nuisance.moment", "bridges.moment", "bridges+bridges.moment.estimands"),
    ("report", "report.figures", "fonts gallery style"),
    ("report", "report.sections", "absolute answer cohort_tables effect_tables rules"),
    ("report", "report.sections", "estimator_text methods_text summary trust who_benefits"),
    ("report", "report.writers", "escape+results.csv_files tables+results.csv_files"),
    ("study", "results", "store privacy verify"),
    ("study", "study.pipeline", "plan+study.pipeline.hashing sizing recovery"),
    ("study", "study.pipeline", "run runner placing"),
    ("study", "study.spec", "settings config"),
    ("study", "study.steps", "design tasks job"),
    ("study", "study.tables", "effects+report.effects describe description provenance"),
):
    for _name, *_more in (name.split("+") for name in _names.split()):
        MOVED[f"{_old}.{_name}".strip(".")] = " ".join([f"{_new}.{_name}".strip("."), *_more])
MOVED["cohorts"] += " cohorts.coding.status cohorts.checks.covariates"
MOVED["nuisance.moment.bridges"] += " bridges.moment.thresholds"
MOVED["nuisance.moment.proxies"] += " bridges.sieve preprocess.standardise"
MOVED["report.summary"] += " report.sections.variation_text"
MOVED["nuisance.moment.sieve"] += " core.sample core.arms"
MOVED["nuisance.sample"] += " core.arms"
MOVED["cohorts.mimic.synthetic.tables"] += "".join(
    f" cohorts.sources.mimic.synthetic.{name}" for name in ("labs", "codes", "orders")
)

# By module, the names that only this one still defines.
_OF_SOURCE = "database_key raw_files load_code extract_code unavailable source load extract"
REMOVED = dict.fromkeys(("cohorts", "cohorts.mimic", "cohorts.sources"), _OF_SOURCE) | {
    "bridges.means": "population_weights",
    "bridges.moment.anderson_rubin": "anderson_rubin robust_limits robust_mean",
    "bridges.moment.slopes": "usual_modifiers",
    "bridges.moment.thresholds": "FIRST_TREES TREES_WORTH",
    "cohorts.entry": "is_entry late_entry",
    "estimators.moment.anderson_rubin": "anderson_rubin robust_mean",
    "estimators.moment.averages": "steady_floor",
    "nuisance.cox": "CoxSolver",
    "nuisance.flexible": "straight_models",
    "nuisance.moment.bridges": "USEFUL",
    "nuisance.pseudo_outcome": "augmented_outcome continuation pseudo_outcome",
    "nuisance.regression_bridges": "cross_fit_bridges",
    "report.methods": "method_colour",
    "study.findings": "diagnostic_rows",
    "study.run": "report_code summary_code",
    "study.steps.refit": "collected_warnings",
    "study.tables.benefit": "who_benefits",
    "study.tables.diagnostics": "diagnostic_rows",
}
#: What `from nccsf.cohorts import *` gave beside today's names. The reference leaves them out.
UNLISTED = (
    f"{_OF_SOURCE} cause_code coded_like in_words reviewed select time_unit usable_covariates"
)

# By module, each name that was changed: a class's or a function's, or after a dot that of a member.
RENAMED = {
    "bridges.base": "Surface=CateModel Bridge.surface=cate_model "
    "Bridge.steady_floor=truncation_floor",
    "bridges.moment.averages": "MomentFit.steadied=truncated",
    "bridges.moment.cate.basis": "Terms=CateBasis",
    "bridges.moment.cate.model": "EffectSurface=MomentCate",
    "bridges.moment.equations": "Basis.imbalance=moment_residual",
    "bridges.moment.start": "Loan=Transport Start.loans=transports Start.lent=transported "
    "Transport.borrowers=without_proxies Transport.lending=odds Transport.lend=carry",
    "bridges.moment.thresholds": "TYPICAL_MISS=TYPICAL_RESIDUAL LARGEST_LOAN=MAX_TRANSPORT_WEIGHT "
    "MANY_BORROW=MANY_WITHOUT_PROXIES STEADY_SCALE=TRUNCATION_SCALE STEADY_LIMIT=TRUNCATION_LIMIT "
    "SURFACE_VARIANCE_FLOOR=CATE_VARIANCE_FLOOR",
    "bridges.regression": "ForestSurface=ForestCate bent_scores=spline_scores",
    "cli.commands": "Preset=PresetFlag",
    "cli.other_file": "Results=StudyFolder",
    "cohorts.coding.status": "Status=CodedStatus",
    "cohorts.coding.values": "Cell=CellValue",
    "cohorts.sources.mimic.columns": "Columns=ColumnTypes",
    "cohorts.sources.mimic.spec": "Text=NonEmptyText Texts=NonEmptyTexts Codes=DiagnosisCodes",
    "cohorts.sources.mimic.synthetic.labs": "Results=LabResults",
    "core.rule_words": "Arms=ArmNames Labels=VariableLabels",
    "core.sample": "Target=Estimand",
    "core.targets": "Target=Estimand",
    "data.parsing.cells": "Cell=ParsedCell",
    "data.parsing.grid": "Row=NumberedRow",
    "estimators.residual_forest": "ResidualForest.surface_=cate_",
    "forest.base": "Result=BlockResult",
    "forest.inputs": "Rows=TrainingRows",
    "forest.kernels.split_random": "Columns=ColumnTotals",
    "inference.rules.splits": "Columns=RuleColumns Split=NodeSplit",
    "nuisance.glm.design": "Design=DesignMatrix",
    "nuisance.glm.nonlinear_terms": "Bend=NonlinearTerm Misfit=MartingaleResiduals "
    "with_bends=with_terms find_bends=select_terms",
    "nuisance.learners": "CoxModel.bends=terms",
    "nuisance.survival.cross_fitting": "payoff_at=functional_at "
    "CorrectedOutcome.steadied=truncated CorrectedOutcome.borrowed=model_influence",
    "nuisance.survival.influence": "Borrowing=EventModelInfluence",
    "nuisance.survival.models": "Arms=ArmCurves SurvivalModels.course=states",
    "nuisance.survival.pseudo_outcome": "Course=StateProbabilities Payoff=TargetFunctional",
    "nuisance.survival.selection": "Endings=CauseSpecificData "
    "wanted_bends=further_terms bent_models=nonlinear_models",
    "preprocess.standardise": "Standardiser.taming=winsoriser Standardiser.tame=winsorise",
    "preprocess.wide_columns": "Recoding.tamings=winsorisers",
    "preprocess.winsorising": "Taming=SoftWinsoriser",
    "report.figures.forest": "Row=PlotRow",
    "report.cautions": "Caution=ShownWarning",
    "report.writers.tables": "Table=DisplayTable",
    "simulation.cells": "Fit=CellFit",
    "simulation.plan": "Batch=SimulationJob",
    "simulation.protocol": "Names=Selection",
    "study.pipeline.plan": "Task=BatchTask",
    "study.spec.parts": "Arms=ArmLabels",
    "study.spec.settings": "Count=PositiveInteger",
    "study.spec.study": "Population=PopulationName",
    "study.steps.adjusted": "Rows=RowMaker",
    "study.steps.validate": "Tables=ValidationTables",
}
_CHANGED = {*MOVED, *REMOVED, *RENAMED}
# fmt: off
ARGUMENTS = {
    "bends": "terms", "borrowed": "model_influence", "borrowers": "without_proxies",
    "course": "states", "imbalance": "moment_residual", "lenders": "with_proxies",
    "lending": "odds", "loans": "transports", "payoff": "functional", "payoffs": "functionals",
    "steadied": "truncated", "steady_floor": "truncation_floor", "straight": "linear",
    "tame": "winsorise", "taming": "winsoriser", "tamings": "winsorisers",
}
# fmt: on


def install() -> None:
    sys.meta_path.insert(0, _OldNames())


class _OldNames(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: Any, *_: object, **__: object) -> ModuleSpec | None:
        package, _dot, name = fullname.partition(".")
        if package != "nccsf":
            return None
        spec = PathFinder.find_spec(fullname, path)
        # A folder that holds only an earlier checkout's caches has no loader.
        if spec is None or spec.loader is None:
            return ModuleSpec(fullname, self, is_package=True) if name in MOVED else None
        changed = name in _CHANGED or spec.submodule_search_locations
        if changed and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Adapting(fullname, spec.loader.path)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(find, module.__name__.removeprefix("nccsf."))


class _Adapting(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        path = module.__name__.removeprefix("nccsf.")
        vars(module)["__getattr__"] = partial(find, path)
        for old, new in (pair.split("=") for pair in RENAMED.get(path, "").split()):
            if "." in old:
                owner, old = old.split(".")
                _rename_member(_with_old_arguments(getattr(module, owner)), old, new)
            else:
                setattr(module, old, getattr(module, new))
        if path == "cohorts":
            vars(module)["__all__"] += UNLISTED.split()
        for owner, name, method in _METHODS.get(path, ()):
            setattr(getattr(module, owner), name, method)


def _homes(module: str) -> Iterator[ModuleType]:
    return (import_module(f"nccsf.{home}") for home in MOVED.get(module, "").split())


def find(module: str, name: str) -> Any:
    """What `name` was in `module` ("" for the package itself): a submodule, or an object."""
    owner, path = sys.modules[f"nccsf.{module}".rstrip(".")], f"{module}.{name}".lstrip(".")
    removed = REMOVED.get(module, "").split()
    if name in removed:
        return globals()[name]
    if name == "__all__" and module in MOVED | REMOVED:
        names = (it for home in (owner, *_homes(module)) for it in vars(home))
        return [it for it in names if it[0] != "_"] + removed
    # `from package import module` asks for an attribute before it looks for the file.
    file = PathFinder.find_spec(name, vars(owner).get("__path__", []))
    if not (name.startswith("__") or (file and file.loader)):
        if path in MOVED:
            return import_module(f"nccsf.{path}")
        for home in _homes(module):
            if name in vars(home):
                return _with_old_arguments(vars(home)[name])
    raise AttributeError(f"module {owner.__name__!r} has no attribute {name!r}")


def _with_old_arguments(found: Any) -> Any:
    """A function that takes its old keywords too; a class gets such methods."""
    if isinstance(found, type) and found.__module__.startswith("nccsf."):
        for name, member in list(vars(found).items()):
            if (changed := _with_old_arguments(member)) is not member:
                setattr(found, name, changed)
    if isinstance(found, classmethod):
        changed = _with_old_arguments(found.__func__)
        return found if changed is found.__func__ else classmethod(changed)
    own = signature(found, follow_wrapped=False).parameters if isfunction(found) else {}
    if not (new := {old: name for old, name in ARGUMENTS.items() if name in own}):
        return found
    return wraps(found)(lambda *a, **k: found(*a, **{new.get(key, key): k[key] for key in k}))


class _Alias:
    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, instance: object, owner: type) -> Any:
        return getattr(owner if instance is None else instance, self.name)


def _rename_member(owner: Any, old: str, new: str) -> None:
    restore = getattr(owner, "__setstate__", lambda self, state: self.__dict__.update(state))

    def __setstate__(self: object, state: dict[str, Any]) -> None:
        restore(self, {new if key == old else key: value for key, value in state.items()})
        # The first release's forests hold the parts of their bridge and CATE model directly.
        if new == "cate_" and "layout_" in state and "bridge_" not in state:
            _assemble(self)

    owner.__setstate__ = __setstate__
    setattr(owner, old, _Alias(new))


def _assemble(model: Any) -> None:
    own, regression = vars(model), import_module("nccsf.bridges.regression")
    model.bridge_ = own.get("moment_") or regression.RegressionFit(model.scores_, model.bridges_)
    features = model._strategy[2]
    models = (own.get("survival_models_"), own.get("bridge_models_")) * (features == "all")
    model.cate_ = own.get("cate_") or regression.ForestCate(
        model.forest_, model.oob_effect_, features, model.clip_, *models
    )


# What has no successor of the same shape, in terms of what replaced it.


def _now(path: str) -> Any:
    module, _, name = f"nccsf.{path}".rpartition(".")
    return getattr(import_module(module), name)


def _of_source(method: str, spec: Any, *arguments: Any, **keywords: Any) -> Any:
    if isinstance(spec, _now("cohorts.CohortSpec")):
        return getattr(_now("cohorts.source_of")(spec), method)(*arguments, **keywords)
    mimic = _now("cohorts.sources.mimic.source.MimicSource")(spec)
    return getattr(mimic, "uncoded" if method == "extract" else method)(*arguments, **keywords)


database_key, raw_files, load_code, extract_code, unavailable, source, load, extract = (
    partial(_of_source, name.replace("source", "credit")) for name in _OF_SOURCE.split()
)
USEFUL, CoxSolver, FIRST_TREES, TREES_WORTH = 25.0, Callable[..., Any], 24, 0.01


def usual_modifiers(propensity: Any, prognosis: Any) -> Any:
    stack = import_module("numpy").column_stack
    by_arm = stack([prognosis**0, 2 * propensity - 1, prognosis])
    return tuple(stack([prognosis, sign * by_arm, prognosis**2]) for sign in (-1, 1))


def robust_limits(
    equations: Any, estimand: int, weight: Any, penalty: float, critical: float
) -> Any:
    pair = equations.basis.take(slice(1))
    local = replace(equations, basis=pair, tilt=0.0).eliminate(penalty).local(pair, estimand)
    return tuple(map(float, local.limits(critical, weight)))


def anderson_rubin(equations: Any, estimand: int, weight: Any, penalty: float, level: float) -> Any:
    count = _now("core.clusters.effective_clusters")(weight, equations.cluster)
    critical = _now("core.estimate.critical_value")(level, count)
    return robust_limits(equations, estimand, weight, penalty, critical)


def robust_mean(
    bridges: Any, estimand: int, scores: Any, weight: Any, penalty: float, level: float = 0.95
) -> Any:
    wald = _now("core.estimate.mean_estimate")(scores, weight, bridges.equations.cluster, level)
    if not bridges.n_weak:
        return wald
    limits = anderson_rubin(bridges.solve(penalty, keep=1), estimand, weight, penalty, level)
    lower, upper = min(limits[0], wald.estimate), max(limits[1], wald.estimate)
    return replace(wald, lower=lower, upper=upper, interval="anderson_rubin")


def late_entry(every: Any, frame: Any, spec: Any, roles: Any) -> Iterator[Any]:
    found = _now("cohorts.checks.doubts.doubts")(every, frame, spec, roles, {})[0]
    return (caution for caution in found if caution.check == "late_entry")


def is_entry(column: Any, frame: Any, roles: Any) -> bool:
    return any(late_entry(column.to_frame(), frame, _now("cohorts.CohortSpec")(file="-"), roles))


def continuation(survival: Any, grid: Any, target: str) -> Any:
    """E[outcome | T > t], as the expected outcome of the curve given survival to t."""
    np, expected = import_module("numpy"), _now("core.targets.TARGETS")[target].expected
    given = (np.minimum(survival / np.maximum(at, 1e-300)[:, None], 1) for at in survival.T)
    return np.column_stack([expected(curve, grid) for curve in given])


def augmented_outcome(follow_up: Any, expected: Any, censoring_survival: Any, floor: float) -> Any:
    np, rows, cell = import_module("numpy"), range(len(follow_up)), follow_up.cell
    inverse = np.insert(1 / np.maximum(censoring_survival, max(floor, 1e-12)), 0, 1, axis=1)
    value = np.where(follow_up.censored, expected[rows, cell], follow_up.outcome)
    jumps = np.diff(inverse) * follow_up.at_risk(np.arange(expected.shape[1]) + 1)
    return value * inverse[rows, cell] - (expected * jumps).sum(axis=1)


def pseudo_outcome(
    follow_up: Any, event_survival: Any, censoring_survival: Any, floor: float,
    competing_survival: Any = None,
) -> Any:  # fmt: skip
    new, grid = import_module("nccsf.nuisance.survival.pseudo_outcome"), follow_up.grid
    target = _now("core.targets.TARGETS")[follow_up.target]
    curves = [event_survival] + [competing_survival] * (competing_survival is not None)
    states, time = new.StateProbabilities.of(curves), grid[follow_up.cell]
    if target.is_time:
        time = grid[-1] - follow_up.outcome if target.competing else follow_up.outcome
    weights = new.redistribute(follow_up, states, censoring_survival, floor)
    functional = new.TargetFunctional.of(target, grid[-1:], (1,), grid, time)
    return functional.pseudo_outcome(time, follow_up, states, weights)[:, 0]


def _censoring_curves(self: Any, raw: Any, treatment: Any) -> Any:
    arms = [self.censoring_in(arm).curves(self.standardise(raw)) for arm in (0, 1)]
    return _now("core.arms.own_arm")(treatment, arms)


def cross_fit_bridges(
    sample: Any, fold: Any, corrected: Any, learners: Any, floor: float, tail: float
) -> Any:
    setup = _now("bridges.base.Setup")(sample, corrected, fold, learners, 1e-6, tail, floor, 0.0)
    return _now("bridges.regression.RegressionFit").fit(setup).values


def population_weights(population: str, propensity: Any, clip: float) -> tuple[Any, ...]:
    e, ones = propensity, 1 + 0 * propensity
    if population == "overlap":
        return e * (1 - e), 1 - 2 * e, e, 1 - e
    if population == "treated":
        return e, ones, e / (1 - e).clip(clip), ones
    e = e.clip(clip, 1 - clip)
    return ones, 0 * ones, 1 / (1 - e), 1 / e


def who_benefits(model: Any, higher_is_better: Any, post_treatment: Any) -> dict[str, Any]:
    rows = _now("study.tables.benefit.allocation")(model, higher_is_better, post_treatment)
    if model.per_patient:
        rows["variable_importance"] = _now("inference.variable_importance")(model).to_dict(
            "records"
        )
    return rows


def straight_models(data: Any, learners: Any, pooled: bool, near: Any = ()) -> list[Any]:
    by_arm = _now("nuisance.survival.selection.linear_models")(data, learners)
    together = partial(_now("nuisance.survival.selection._pooled"), data, learners, ())
    return [together(by_arm), by_arm] if pooled else [by_arm]


def steady_floor(sample: Any) -> float:
    return _now("bridges.moment.averages.MomentFit").truncation_floor(sample)


def method_colour(method: str) -> str:
    return _now("report.methods.look")(method).colour


def diagnostic_rows(fits: Any, study: Any, of_data: Any) -> Iterator[Any]:
    warning = partial(_now("results.fit.warning"), "left_out", "")
    checks = [warning(each) if isinstance(each, str) else each for each in of_data]
    return (row for row, _ in _now("study.tables.diagnostics.diagnostics")(fits, study, checks))


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    messages: list[str] = []
    with _now("core.errors.estimation_warnings")() as raised:
        yield messages
    messages += raised


def _code(module: str) -> str:
    return _now("study.pipeline.hashing.code_hash")(f"nccsf.{module}")


summary_code, report_code = partial(_code, "study.steps.summarise"), partial(_code, "report.render")
_METHODS: dict[str, list[tuple[str, str, Callable[..., Any]]]] = {
    "core.targets": [
        ("Estimand", "continuation", lambda t, survival, grid: continuation(survival, grid, t.name))
    ],
    "nuisance.survival.models": [("SurvivalModels", "censoring_curves", _censoring_curves)],
}
