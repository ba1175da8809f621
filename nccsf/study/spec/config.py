"""The workflow's config: which studies run, where, and with what preset."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from nccsf.core.errors import InputError
from nccsf.estimators.factory import make_estimator
from nccsf.estimators.registry import METHODS
from nccsf.resources import bundled_root
from nccsf.schema import parse, read_yaml, suggestion
from nccsf.study.pipeline.hashing import files_hash
from nccsf.study.spec.parts import Target
from nccsf.study.spec.settings import DEFAULTS, MethodName, Settings, distinct, layered
from nccsf.study.spec.study import Study


def _split_at_commas(value: Any) -> Any:
    if isinstance(value, str | int):
        return [part.strip() for part in str(value).split(",")]
    return value


def _folder(value: Any) -> Any:
    if not isinstance(value, str | int | Path):
        return value
    if not str(value).strip() or set(str(value)) & set("{}"):
        raise ValueError("give a folder name without braces, which Snakemake reads as wildcards")
    return Path(str(value)).expanduser()


def default_data_dir() -> Path:
    return Path(os.environ.get("NCCSF_DATA") or "data")


Folder = Annotated[Path, BeforeValidator(_folder)]
_LIST = (BeforeValidator(_split_at_commas), AfterValidator(distinct))


class Config(Settings):
    """``config/config.yaml`` and ``--config``; ``config/README.md`` explains every key."""

    studies: Annotated[tuple[str, ...], *_LIST] | None = None
    preset: str = "quick"
    results_dir: Folder = Path("results")
    data_dir: Folder = Field(default_factory=default_data_dir)
    methods: Annotated[tuple[MethodName, ...], *_LIST, Field(min_length=1)] | None = None
    splits: Annotated[tuple[str, ...], *_LIST, Field(min_length=1)] | None = None
    simulation: dict[str, Any] = Field(default_factory=dict)


class Preset(Settings):
    """``config/presets/<name>.yaml``: defaults for all studies, then for bundled ones by name."""

    studies: dict[str, Settings] = Field(default_factory=dict)


def read_config(content: Mapping[str, Any]) -> Config:
    """Validate Snakemake's config; a key left empty keeps its default."""
    keys = {k: v for k, v in content.items() if v is not None or k not in Config.model_fields}
    return parse(Config, keys, "config")


def config_files(kind: str, *roots: Path) -> dict[str, Path]:
    """The files of ``config/<kind>/`` by name; one under an earlier root hides a later one."""
    files: dict[str, Path] = {}
    for root in roots:
        for path in sorted((root / "config" / kind).glob("[!.]*")):
            if path.suffix in (".yaml", ".yml"):
                files.setdefault(path.stem, path)
    return files


def read_preset(name: str, *roots: Path) -> Preset:
    presets = config_files("presets", *roots, bundled_root())
    if name not in presets:
        hint = suggestion(name, presets) or f" The presets are {', '.join(presets)}."
        raise InputError(f"config: preset: there is no preset {name!r}.{hint}")
    preset = parse(Preset, read_yaml(presets[name]), presets[name])
    # A test covers the bundled presets, which spares every start the estimators' imports.
    bundled = bundled_root() / "config" / "presets" / presets[name].name
    if files_hash([presets[name]]) != files_hash([bundled]):
        for settings in (preset, *preset.studies.values()):
            check_parameters(settings, presets[name])
    return preset


def resolved(name: str, study: Study, preset: Preset, config: Config) -> Study:
    """The study as it will run, with the preset under its settings and the config over them."""
    # What a user happens to call their own study or folder must not change its estimates.
    events = study.cohort.events
    bundled = events.synthetic if events else study.cohort.curated
    for_study = preset.studies.get(name, Settings()) if bundled else Settings()
    settings = layered(DEFAULTS, preset, for_study, study.settings, config)
    study = study.model_copy(update={"settings": settings})
    if config.methods:
        study = _with_methods(study, config.methods)
        if reason := study.unfit_method():
            raise InputError(f"config: methods: in the study {name}, {reason}")
    return _with_splits(study, config.splits or ())


def _with_methods(study: Study, methods: tuple[str, ...]) -> Study:
    """A later target that is meant for other methods goes."""
    targets: list[Target] = []
    for target in study.targets:
        own = tuple(name for name in target.methods if name in methods)
        if own or not target.methods or not targets:
            targets.append(target.model_copy(update={"methods": own}))
    study = study.model_copy(update={"methods": methods, "targets": tuple(targets)})
    main = study.main_method if study.main_method in study.methods_for(targets[0]) else None
    published = tuple(figure for figure in study.published if study.target_of(figure))
    return study.model_copy(update={"main_method": main, "published": published})


def _with_splits(study: Study, splits: tuple[str, ...]) -> Study:
    """Every target stays in the main split, whichever that now is."""
    kept = {name: split for name, split in study.splits.items() if name in splits}
    if not kept:
        return study
    main = study.main if study.main in kept else next(iter(kept))
    published = [it.model_copy(update={"split": it.split or study.main}) for it in study.published]
    targets = [
        target.model_copy(update={"splits": tuple(s for s in kept if s in (main, *target.splits))})
        if target.splits
        else target
        for target in study.targets
    ]
    changes = {
        "splits": kept,
        "main_split": study.main if study.main in kept else None,
        "targets": tuple(targets),
        "published": tuple(figure for figure in published if figure.split in kept),
    }
    return study.model_copy(update=changes)


def check_parameters(settings: Settings, origin: object) -> None:
    """Ask each estimator about its `per_method` parameters; it is imported only if it has some."""
    for method, parameters in settings.per_method.items():
        key = f"{origin}: per_method.{method}"
        set_elsewhere = {"target", "horizon", "cause", "event_free_at", "n_jobs"}
        set_elsewhere |= set(METHODS[method].fixed)
        known = sorted(set(make_estimator(method).get_params(deep=False)) - set_elsewhere)
        for name in parameters:
            if name not in known:
                hint = suggestion(name, known) or f" The keys here are {', '.join(known)}."
                raise InputError(f"{key}: unknown key {name!r}.{hint}")
        try:
            make_estimator(method, **parameters)._check_settings()
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
