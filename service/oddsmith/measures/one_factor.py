"""The one-factor model of defaults (Vasicek, 2002; Löffler and Posch, 2011)."""

from typing import Literal, assert_never

import numpy as np

from oddsmith.bundle.base import FloatArray

AssetClass = Literal["other_retail", "mortgage", "revolving", "corporate"]


def conditional_pds(pds: FloatArray, z: float, correlation: float | FloatArray) -> FloatArray:
    """Φ((Φ⁻¹(PD) - √R·Z) / √(1 - R)): the PDs in a year whose common factor is Z."""
    from scipy.special import ndtr, ndtri  # not loaded by a replica that only scores

    shocked: FloatArray = ndtr((ndtri(pds) - np.sqrt(correlation) * z) / np.sqrt(1 - correlation))
    return shocked


def basel_correlation(pds: FloatArray, asset_class: AssetClass) -> float | FloatArray:
    """The asset correlation R of the IRB approach (Basel Committee, 2006, §272 and §328-330)."""
    match asset_class:
        case "mortgage":
            return 0.15
        case "revolving":
            return 0.04
        case "other_retail":
            lowest, highest, pace = 0.03, 0.16, 35
        case "corporate":
            lowest, highest, pace = 0.12, 0.24, 50
        case _:
            assert_never(asset_class)
    correlations: FloatArray = highest - (highest - lowest) * np.expm1(-pace * pds) / np.expm1(
        -pace
    )
    return correlations
