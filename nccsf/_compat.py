"""Module paths of earlier releases, which users' scripts and pickled models still name."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# Below `nccsf`: each old module or package, and the modules that now hold what it held.
MOVED = {
    "nuisance.regression_bridges": "bridges.regression",
    "estimators.scores": "bridges.scores",
    "inference.checks": "inference.diagnostics.checks",
    "inference.moment_checks": "inference.diagnostics.moment",
    "inference.proxy_checks": "inference.diagnostics.proxies",
    "inference.stability_checks": "inference.diagnostics.stability",
    "inference.timing_checks": "inference.diagnostics.timing",
    "inference.weight_checks": "inference.diagnostics.weights",
}
_MOMENT = {
    "nuisance": ".bridges .equations .prognosis .proxies .regressions .sieve",
    "estimators": ".anderson_rubin .averages .correction .group_ridge .surface .terms",
}
for _package, _parts in _MOMENT.items():
    MOVED |= {f"{_package}.moment{part}": f"bridges.moment{part}" for part in ["", *_parts.split()]}


class _OldPaths(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, *_: object, **__: object) -> ModuleSpec | None:
        package, _dot, old = fullname.partition(".")
        moved = package == "nccsf" and old in MOVED
        return ModuleSpec(fullname, self, is_package=True) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        for home in MOVED[module.__name__.removeprefix("nccsf.")].split():
            vars(module).update(vars(import_module(f"nccsf.{home}")) | vars(module))


def install() -> None:
    sys.meta_path.insert(0, _OldPaths())
