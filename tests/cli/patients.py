"""Made-up patients with known counts."""

import numpy as np
import pandas as pd

COUNTS = ("120 of the file's", "40 treated, 80 control", "30 events")


def patients(n=120, seed=0):
    """A third are treated, and a quarter die."""
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "days": rng.integers(20, 900, n),
            "died": (np.arange(n) % 4 == 1) * 1,
            "drug": (np.arange(n) % 3 == 0) * 1,
            "age": rng.integers(40, 80, n),
        }
    )
