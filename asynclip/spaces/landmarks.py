"""Coordinates for points of which only the distances are known, by landmark scaling.

The method is that of de Silva and Tenenbaum: classical scaling places some far-flung points, and
each other point is placed by its distances to those.
"""

from collections.abc import Callable

import numpy as np

from asynclip.inputs.arrays import Floats

LANDMARKS = 64
NEGLIGIBLE = 1e-6  # a share of the variance along the widest axis
SPARE_AXES = 8


def coordinates_of(count: int, distances_from: Callable[[int], Floats]) -> Floats:
    """Rows whose Euclidean distances are close to the points' own. The cube just holds them."""
    landmarks, squares = [0], [distances_from(0) ** 2]
    nearest = squares[0].copy()
    while len(landmarks) < LANDMARKS and nearest.max() > NEGLIGIBLE**2:
        landmarks.append(int(nearest.argmax()))
        squares.append(distances_from(landmarks[-1]) ** 2)
        np.minimum(nearest, squares[-1], out=nearest)
        nearest[landmarks] = 0
    to_landmarks = np.array(squares).T
    among = to_landmarks[landmarks]
    centering = np.eye(len(landmarks)) - 1 / len(landmarks)
    variances, directions = np.linalg.eigh(-centering @ among @ centering / 2)
    kept = variances > NEGLIGIBLE * variances.max()
    axes = directions[:, kept] / np.sqrt(variances[kept])
    placed = np.einsum("ij,jk->ik", among.mean(axis=0) - to_landmarks, axes) / 2

    # The landmarks cannot tell apart the leaves of a wide taxonomy, say. What a point's place
    # leaves unexplained of its distance to the nearest landmark goes in a random direction.
    homes = np.array(landmarks)[to_landmarks.argmin(axis=1)]
    unexplained = np.maximum(nearest - ((placed - placed[homes]) ** 2).sum(axis=1), 0)
    if unexplained.max() > NEGLIGIBLE:
        spare = np.random.default_rng(0).standard_normal((count, SPARE_AXES))
        spare *= (np.sqrt(unexplained) / np.linalg.norm(spare, axis=1))[:, None]
        placed = np.hstack([placed, spare])

    placed -= (placed.max(axis=0) + placed.min(axis=0)) / 2
    return 0.5 + placed / (2 * np.abs(placed).max())
