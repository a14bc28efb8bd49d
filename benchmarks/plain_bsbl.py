"""BSBL as it is usually written: NumPy, one signal at a time, one block after another."""

import numpy as np


def plain_bsbl(matrix: np.ndarray, y: np.ndarray, blocks: int, iterations: int) -> np.ndarray:
    """Bound-optimisation BSBL for y = Az, with no correlation within blocks."""
    scale = np.sqrt(np.mean(y**2))
    y = y / scale
    size = matrix.shape[1] // blocks
    variances = np.full(blocks, len(y) / np.sum(matrix**2), matrix.dtype)

    def weighted_matrix() -> np.ndarray:
        """Σ⁻¹A."""
        covariance = (matrix * variances.repeat(size)) @ matrix.T
        covariance += 1e-4 * covariance.diagonal().mean() * np.eye(len(y), dtype=matrix.dtype)
        return np.linalg.inv(covariance) @ matrix

    for _ in range(iterations):
        weighted = weighted_matrix()
        for block in range(blocks):
            columns = slice(block * size, (block + 1) * size)
            found = np.sum((y @ weighted[:, columns]) ** 2)
            variances[block] *= np.sqrt(found / np.sum(weighted[:, columns] * matrix[:, columns]))
    return scale * variances.repeat(size) * (y @ weighted_matrix())
