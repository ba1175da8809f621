"""How far one fit is from the truth."""

import numpy as np
import pandas as pd

#: The 20 predefined groups: thirds of X0 and of X1, fifths of the true effect, and X0 by X1.
SUBGROUPS = {
    "x0": [f"x0_{third}" for third in "123"],
    "x1": [f"x1_{third}" for third in "123"],
    "effect": [f"effect_{fifth}" for fifth in "12345"],
    "x0x1": [f"x0x1_{first}{second}" for first in "123" for second in "123"],
}
SMALLEST_SUBGROUP = 20
#: The tenths of the horizon, at which a curve's errors are kept.
CURVE_POINTS = [f"t{tenth:02}" for tenth in range(1, 11)]


def prediction_errors(predicted: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """RMSE, MSE, MAE, bias, and the share of wrong signs among patients who have an effect."""
    error, affected = predicted - truth, truth != 0
    wrong = np.sign(predicted[affected]) != np.sign(truth[affected])
    return {
        "rmse": float(np.sqrt(np.mean(error**2))),
        "mse": float(np.mean(error**2)),
        "mae": float(np.mean(np.abs(error))),
        "bias": float(np.mean(error)),
        "sign_error": float(wrong.mean()) if affected.any() else np.nan,
    }


def subgroup_bias(predicted: np.ndarray, truth: np.ndarray, x: np.ndarray) -> dict[str, float]:
    """The mean error in each of `SUBGROUPS`; NaN for one that is too small."""
    first, second = _quantile_bin(x[:, 0], 3), _quantile_bin(x[:, 1], 3)
    bins = {"x0": first, "x1": second, "effect": _quantile_bin(truth, 5)}
    bins["x0x1"] = 3 * first + second
    error, bias = predicted - truth, {}
    for family, names in SUBGROUPS.items():
        for number, name in enumerate(names):
            errors = error[bins[family] == number]
            bias[name] = float(errors.mean()) if len(errors) >= SMALLEST_SUBGROUP else np.nan
    return bias


def curve_errors(curves: pd.DataFrame, truth: np.ndarray) -> dict[str, float]:
    """The band's coverage and mean width over all rows, and the errors at `CURVE_POINTS`.

    The times of `curves` run evenly from 0 to the horizon, in a multiple of ten steps.
    """
    low, high = curves["band_lower"].to_numpy(), curves["band_upper"].to_numpy()
    width = float(np.mean(high - low))
    values = {
        "coverage": float(np.all((low <= truth) & (truth <= high))),
        "width": width,
        "unbounded": float(np.isinf(width)),
    }
    at_each_time = {
        "time": curves["time"],
        "true_average": truth,
        "bias": curves["effect"] - truth,
        "coverage": (curves["lower"] <= truth) & (truth <= curves["upper"]),
    }
    step = (len(curves) - 1) // len(CURVE_POINTS)
    for name, column in at_each_time.items():
        kept = np.asarray(column, dtype=float)[step::step]
        values |= {f"{name}_{point}": v for point, v in zip(CURVE_POINTS, kept, strict=True)}
    return values


def _quantile_bin(values: np.ndarray, count: int) -> np.ndarray:
    return np.searchsorted(np.quantile(values, np.arange(1, count) / count), values)
