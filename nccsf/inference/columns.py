"""Finding a user's columns among a fitted model's encoded ones."""

from nccsf.errors import InputError
from nccsf.estimators.base import EffectEstimator
from nccsf.schema import suggestion


def columns_named(model: EffectEstimator, name: str) -> list[int]:
    """The encoded columns behind one of the user's: one for a number, one a level for text."""
    origins = column_origins(model)
    names = model.sample_.features.names
    found = [column for column, pair in enumerate(zip(origins, names, strict=True)) if name in pair]
    if not found:
        raise InputError(f"The model has no column {name!r}.{suggestion(name, origins)}")
    return found


def column_origins(model: EffectEstimator) -> list[str]:
    """For each encoded column, the name of the user's column that it came from."""
    return [
        name
        for encoder in model.layout_.encoders
        for name, levels in zip(encoder.labels, encoder.levels, strict=True)
        for _ in range(1 if levels is None else len(levels) - 1)
    ]
