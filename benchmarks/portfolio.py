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


def bureau_file(rows, inputs=500, seed=0):
    """Families of ten noisy copies of one hidden factor, as a credit bureau delivers them.

    Each factor's effect is 12% less than the last one's. A third of the inputs are skewed and a
    third are counts, and a quarter have 15% missing. `true_score` is what no fit can beat.
    """
    random, design = np.random.default_rng(seed), np.random.default_rng(inputs)
    columns, log_odds = {}, np.full(rows, -2.8)
    for family in range(inputs // 10):
        factor = random.normal(size=rows)
        log_odds += 0.45 * 0.88**family * (-1) ** family * factor
        for copy in range(10):
            noise = design.uniform(0.3, 1.0)
            z = (factor + noise * random.normal(size=rows)) / np.hypot(1, noise)
            forms = np.round(z, 4), np.round(np.exp(8 + z), 2), np.floor(np.exp(0.3 + 0.8 * z))
            is_missing = random.random(rows) < 0.15 * (len(columns) % 4 == 0)
            columns[f"f{family}_{copy}"] = np.where(is_missing, np.nan, forms[len(columns) % 3])
    outcome = {"true_score": log_odds, "default": (random.logistic(size=rows) < log_odds) * 1}
    return pl.DataFrame(columns | outcome, nan_to_null=True)
