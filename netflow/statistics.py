"""Confidence intervals from independent replicates."""

import numpy as np
from numpy.typing import NDArray


def half_width(replicates: NDArray[np.float64]) -> NDArray[np.float64]:
    """Student's 95% half-width for the mean along the first axis."""
    from scipy.special import stdtrit

    count = len(replicates)
    return np.asarray(stdtrit(count - 1, 0.975) * replicates.std(axis=0, ddof=1) / np.sqrt(count))
