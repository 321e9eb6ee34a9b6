"""A synthetic portfolio of any size, with twenty numeric inputs."""

import numpy as np
import polars as pl


def portfolio(rows, seed=0):
    """Bell-shaped, skewed, counted and U-shaped inputs, some correlated and some useless."""
    random = np.random.default_rng(seed)
    common = random.normal(size=rows)
    columns, log_odds = {}, np.full(rows, -3.0)
    for j in range(20):
        z = 0.4 * common + 0.92 * random.normal(size=rows)
        strength = 0.0 if j >= 16 else (0.35 - 0.015 * j) * (-1) ** (j // 4)
        log_odds += strength * (z * z / 2 - 0.5 if j % 4 == 3 else z)
        columns[f"x{j + 1}"] = (
            np.round(z, 4),
            np.round(np.exp(10 + 0.6 * z), 2),
            np.round(np.exp(1 + 0.7 * z)),
            np.round(45 + 11 * z, 1),
        )[j % 4]
    return pl.DataFrame(columns | {"default": (random.logistic(size=rows) < log_odds) * 1})
