"""How closely `CausalSurvivalForest` agrees with R's grf 2.6.1.

    python benchmarks/grf_agreement.py DATA_DIR REFERENCE_DIR

REFERENCE_DIR holds grf's own results: ``grf_actg175_oob_effects.csv`` (pidnum, effect),
``grf_actg175_age_profile.csv`` (age, effect), and ``csf_settings/setting1.csv.gz`` to
``setting4.csv.gz``, each a synthetic draw with its true effects and grf's predictions.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from nccsf import CausalSurvivalForest, EstimationWarning

VARIABLES = [
    *("age", "wtkg", "karnof", "cd40", "cd80", "gender", "homo"),
    *("race", "symptom", "drugs", "hemo", "preanti", "cd420", "cd820"),
]
HORIZONS = {"rmst": (1.5, 2, 15, 3), "survival": (0.8, 1.2, 10, 2)}


def actg175_agreement(trial_file: Path, reference: Path, n_trees: int, seed: int) -> pd.Series:
    effects = pd.read_csv(reference / "grf_actg175_oob_effects.csv")
    profile = pd.read_csv(reference / "grf_actg175_age_profile.csv")
    # The patient number is needed to match rows, and the cohort's SQL leaves it out.
    trial = effects.merge(pd.read_csv(trial_file, sep=" "), on="pidnum", validate="1:1")
    X = trial[VARIABLES].assign(preanti=trial.preanti > 0).astype(float)
    model = CausalSurvivalForest(horizon=1000, n_estimators=n_trees, random_state=seed)
    model.fit(X, trial.days, treatment=trial.arms == 1, event=trial.cens)
    by_age = model.effect(pd.DataFrame({**X.median(), "age": profile.age}))
    average = model.average_effect()
    # The curve is flat in old age, so its highest point says less than where it levels off.
    level = by_age >= by_age.max() - 0.02 * np.ptp(by_age)
    figures = {
        "correlation": np.corrcoef(model.oob_effect_, trial.effect)[0, 1],
        "mean": model.oob_effect_.mean(),
        "grf_mean": trial.effect.mean(),
        "spread_ratio": model.oob_effect_.std() / trial.effect.std(),
        "peak": by_age.max(),
        "grf_peak": profile.effect.max(),
        "peak_age": profile.age[by_age.argmax()],
        "levels_off_at": profile.age[level.argmax()],
        "grf_peak_age": profile.age[profile.effect.idxmax()],
        "profile_correlation": np.corrcoef(by_age, profile.effect)[0, 1],
        "doubly_robust": average.estimate,
        "std_error": average.std_error,
    }
    return pd.Series(figures, name=f"seed {seed}")


def setting_agreement(reference: Path, setting: int, target: str, n_trees: int) -> dict:
    draw = pd.read_csv(reference / "csf_settings" / f"setting{setting}.csv.gz")
    horizon, suffix = HORIZONS[target][setting - 1], target[:4]
    model = CausalSurvivalForest(target, horizon, n_estimators=n_trees, random_state=setting)
    with warnings.catch_warnings(action="ignore", category=EstimationWarning):
        model.fit(draw.filter(regex=r"^x\d"), draw.time, treatment=draw.treated, event=draw.event)
    ours, theirs, truth = model.oob_effect_, draw[f"grf_{suffix}"], draw[f"tau_{suffix}"]
    rmse, grf_rmse = (np.sqrt(np.mean((effect - truth) ** 2)) for effect in (ours, theirs))
    return {
        "setting": setting,
        "target": target,
        "rmse": rmse,
        "grf_rmse": grf_rmse,
        "ratio": rmse / grf_rmse,
        "correlation": np.corrcoef(ours, theirs)[0, 1],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data_dir", type=Path)
    parser.add_argument("reference_dir", type=Path)
    arguments = parser.parse_args()
    trial_file, reference = arguments.data_dir / "actg175/ACTG175.txt", arguments.reference_dir
    trial = pd.DataFrame([actg175_agreement(trial_file, reference, 10_000, s) for s in (1, 2, 3)])
    print(trial.T.round(3).to_string(), end="\n\n")
    settings = pd.DataFrame(
        setting_agreement(reference, setting, target, 2000)
        for target in HORIZONS
        for setting in (1, 2, 3, 4)
    )
    print(settings.round(4).to_string(index=False))
    print(f"\nMean ratio of RMSEs: {settings.ratio.mean():.3f}")
    agrees = (
        trial.correlation.min() >= 0.95
        and (trial["mean"] - trial.grf_mean).abs().max() <= 1.5
        and (trial.levels_off_at - trial.grf_peak_age).abs().max() <= 3
        and abs(settings.ratio.mean() - 1) <= 0.08
    )
    sys.exit(0 if agrees else "The two forests differ by more than the limits in this script.")


if __name__ == "__main__":
    main()
