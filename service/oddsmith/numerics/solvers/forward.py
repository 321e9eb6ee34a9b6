"""Forward selection on a matrix of cross products, without another look at the rows."""

from collections.abc import Sequence

import numpy as np

from oddsmith.bundle.base import FloatArray

# With less of its variance left than this, a column is a copy of the chosen, but for rounding.
_NOTHING_LEFT = 1e-4


def select_forward(
    information: FloatArray,
    scores: FloatArray,
    least: float,
    forced: Sequence[int],
    most: int,
    allows_reversal: bool,
) -> list[int]:
    """The columns in the order in which they enter, by Rao's (1948) score test.

    The `forced` come first. Then the column with the largest statistic, score² / information,
    enters if that is at `least` so much. Its share is taken out of all the others, as a Cholesky
    factorisation does. Unless reversal is allowed, a column enters only with a positive score.
    """
    at_first = np.diag(information)
    variances, scores = at_first.copy(), scores.copy()
    factor = np.zeros((max(most, len(forced)), len(scores)))
    chosen: list[int] = []
    while len(chosen) < len(factor):
        is_open = variances > _NOTHING_LEFT * at_first
        if len(chosen) < len(forced):
            best = forced[len(chosen)]
        else:
            statistics = scores**2 / np.where(is_open, variances, np.inf)
            gains = np.where(allows_reversal | (scores > 0), statistics, 0.0)
            if gains.max() < least:
                break
            # Of copies, the first enters, whatever their last digits.
            best = int(np.argmax(gains >= gains.max() * (1 - 1e-4)))
        if is_open[best]:
            root = np.sqrt(variances[best])
            row = factor[len(chosen)] = (information[best] - factor[:, best] @ factor) / root
            scores -= row * scores[best] / root
            variances -= row**2
        chosen.append(best)
    return chosen
