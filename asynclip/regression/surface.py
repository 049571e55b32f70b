"""Pulls as a small table, and the mean reward that such tables show."""

import numpy as np

from asynclip.core.arrays import Floats, Ints
from asynclip.core.space import Space
from asynclip.regression import process
from asynclip.regression.chart import Chart, chart_of
from asynclip.regression.sites import Sites, merged, pooled

ROUND, COUNT, MEAN, SCATTER, PLACE = 0, 1, 2, 3, slice(4, None)


def _grouped(table: Floats) -> Floats:
    for fineness in 2.0 ** np.arange(10, 0, -1):
        homes = np.unique(np.floor(table[:, PLACE] * fineness), axis=0, return_inverse=True)[
            1
        ].ravel()
        if homes.max() < 600:
            break
    s = _pooled(homes, table)
    return np.column_stack([s.eras, s.counts, s.means, s.scatters, s.points])


def _pooled(homes: Ints, table: Floats) -> Sites:
    n, m = table[:, COUNT], table[:, MEAN]
    moments = np.array([n, n * m, n * m * m + table[:, SCATTER]])
    return pooled(homes, table[:, PLACE], 0 * n, moments, n)


def summarised(space: Space, points: Floats, rounds: Floats, values: Floats) -> Floats:
    places = chart_of(space).places_of(space.playable(points))
    return _grouped(np.column_stack([rounds, np.ones(len(values)), values, 0 * values, places]))


class Surface:
    def __init__(self, chart: Chart, tables: list[Floats]) -> None:
        table = _grouped(np.vstack(tables))
        kinds = table[:, PLACE][:, chart.box.is_choice]
        homes = merged(table[:, PLACE], table[:, COUNT], kinds, chart.embedding.most_sites())
        self.sites = _pooled(homes, table)
        with process.one_thread():
            parameters = process.fit(self.sites, chart.embedding, None, steps=30)
            self._posterior = process.Posterior(self.sites, chart.embedding, parameters)

    def interval(self, places: Floats, deviations: float) -> tuple[Floats, Floats, Floats]:
        means, variances, _ = self._posterior.at(places)
        half = deviations * np.sqrt(variances)
        return means, means - half, means + half
