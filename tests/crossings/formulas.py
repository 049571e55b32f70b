"""What each kind means, written out plainly from the manual. None of the package's code is here."""

import itertools
import math
from fractions import Fraction
from importlib import import_module
from types import SimpleNamespace

import numpy as np
from scipy import interpolate, spatial, stats

LOST = math.inf
STREAMS = ("agent", "noise", "rewards", "delays", "order", "clock", "model")


def stream(seed, name):
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(STREAMS.index(name),)))


def one_by_one(draw):
    """Random values are drawn 4,096 at a time."""
    return itertools.chain.from_iterable(draw(4096) for _ in itertools.count()).__next__


def named(reference):
    module, name = reference.split(":")
    return getattr(import_module(module), name)


def frozen(table):
    return getattr(stats, table["name"])(**table["parameters"])


def interpolated(rows):
    """Of a table on a full grid, whose last column is the value."""
    rows = np.array(rows)
    knots = [np.unique(column) for column in rows.T[:-1]]
    return interpolate.RegularGridInterpolator(knots, rows[:, -1].reshape([*map(len, knots)]))


class Space:
    """Between points of the unit cube and arms. A choice is a whole number: its position."""

    rows = None

    def __init__(self, table):
        self.choices, plain = table.get("choices", {}), len(table.get("lower", []))
        unnamed = ["x"] if plain == 1 else [f"x{axis}" for axis in range(plain)]
        self.names = [*table.get("names", unnamed), *self.choices]
        self.lower = table.get("lower", []) + [0] * len(self.choices)
        self.upper = table.get("upper", []) + [len(some) - 1 for some in self.choices.values()]
        self.is_log = np.array(table.get("log", [False] * plain) + [False] * len(self.choices))
        self.is_whole = np.array(table.get("integer", [False] * plain) + [True] * len(self.choices))
        self.dim, self.where = len(self.names), table.get("where")
        self._start = self._straight(self.lower - self.is_whole / 2)
        self._length = self._straight(self.upper + self.is_whole / 2) - self._start

    def _straight(self, arms):
        return np.where(self.is_log, np.log(np.where(self.is_log, arms, 1)), arms)

    def arm(self, points):
        straight = self._start + np.asarray(points) * self._length
        arms = np.where(self.is_log, np.exp(straight), straight)
        return np.clip(np.where(self.is_whole, np.floor(arms + 0.5), arms), self.lower, self.upper)

    def point(self, arms):
        return (self._straight(np.asarray(arms, float)) - self._start) / self._length

    def away(self, arms, peak):
        return np.abs(self.point(arms) - self.point(peak)).max(axis=1)

    def allows(self, arms):
        by_name = dict(zip(self.names, np.transpose(arms), strict=True))
        return named(self.where)(by_name) if self.where else np.ones(len(arms), bool)

    def by_name(self, arm):
        values = dict(zip(self.names, arm, strict=True))
        return values | {name: some[int(values[name])] for name, some in self.choices.items()}


class Points(Space):
    """An agent's point is an index."""

    def __init__(self, table):
        if is_measured(table):
            self.rows, self.names = np.array(table["points"], float), table["names"]
            self.choices, (doses, kinds) = table["choices"], self.rows.T
            apart = (doses[:, None] - doses) / np.ptp(doses), kinds[:, None] != kinds
            self._distances = np.hypot(*apart)
        elif "points" in table:
            self.rows, self.names, self.choices = (
                np.array(table["points"], float),
                table["names"],
                {},
            )
            metric = named(table["metric"]) if ":" in table["metric"] else table["metric"]
            self._distances = spatial.distance.cdist(self.rows, self.rows, metric)
        else:
            self._distances, self.names = np.array(table["distances"]), ["arm"]
            self.rows, self.choices = (
                np.arange(len(table["names"]))[:, None],
                {"arm": table["names"]},
            )
        self.lower, self.upper = self.rows.min(axis=0).tolist(), self.rows.max(axis=0).tolist()
        self.dim, self.where, self.is_log = len(self.names), None, [False]

    def arm(self, points):
        return self.rows[points].astype(float)

    def point(self, arms):
        indices = np.abs(np.asarray(arms)[..., None, :] - self.rows).sum(axis=-1).argmin(axis=-1)
        return indices if indices.ndim else int(indices)

    def away(self, arms, peak):
        return self._distances[self.point(peak), self.point(arms)] / self._distances.max()


def is_measured(table):
    return "points" in table and "metric" not in table


def space_of(table):
    return Points(table) if "points" in table or "distances" in table else Space(table)


def mean_function(table, space, horizon, rng, files, for_make=None):
    """μ(t, arms) for rows of arms."""
    for_make = for_make or rng.spawn(1)[0]
    p = SimpleNamespace(**{"height": 0.9, "slope": 1, "radius": 0} | table)

    away = space.away

    def off(arms, point):
        return np.abs(space.point(arms) - point).max(axis=1)

    def cone(arms, peak, height=p.height):
        return np.maximum(height - p.slope * np.maximum(away(arms, peak) - p.radius, 0), 0)

    match p.kind:
        case "cone" | "plateau":
            return lambda t, arms: cone(arms, p.peak)
        case "peaks":
            cones = list(zip(p.peaks, p.heights, strict=True))
            return lambda t, arms: np.max([cone(arms, *one) for one in cones], axis=0)
        case "quadratic":
            return lambda t, arms: np.maximum(p.height - p.curvature * away(arms, p.peak) ** 2, 0)
        case "sine":
            amplitude, peak = table.get("amplitude", 1 / (4 * math.pi)), space.point(p.peak)
            return lambda t, arms: (
                p.height
                - amplitude * (1 - np.cos(4 * math.pi * (space.point(arms) - peak)).mean(1))
            )
        case "needle" if "peak" in table or space.rows is not None:
            peak = table.get("peak") or space.rows[int(rng.random() * len(space.rows))]
            return lambda t, arms: 0.5 + np.maximum(0.1 - away(arms, peak), 0)
        case "needle":
            point = rng.uniform(0.1, 0.9, space.dim)
            return lambda t, arms: 0.5 + np.maximum(0.1 - off(arms, point), 0)
        case "means":
            return lambda t, arms: np.array(p.means)[space.point(arms)]
        case "sampled":
            f = named(p.make)(for_make).f
            return lambda t, arms: f(arms.T)
        case "garland":

            def garland(x):
                return (x * (1 - x) * (4 - np.sqrt(np.abs(np.sin(60 * x))))).mean(axis=1)

            return lambda t, arms: garland(space.point(arms))
        case "table" if space.rows is not None:
            return lambda t, arms: np.array(files[f"{p.path}.clean"][1])[space.point(arms), -1]
        case "table":
            surface = interpolated(files.get(f"{p.path}.clean", files[p.path])[1])
            return lambda t, arms: surface(arms)
        case "function":
            return lambda t, arms: named(p.f)(arms.T)
        case "time_varying":
            return lambda t, arms: named(p.f)(t, arms.T)
        case "decoy":
            last = round(0.3 * horizon)
            return lambda t, arms: cone(arms, p.decoy if t <= last else p.peak)
        case "drift":
            start, end = space.point([p.start, p.end])
            step = (end - start) / max(horizon - 1, 1)
            return lambda t, arms: np.maximum(p.height - off(arms, start + step * (t - 1)), 0)
        case "switch":
            turns = [mean_function(one, space, horizon, rng, files, for_make) for one in p.rewards]
            if "every" in table:
                return lambda t, arms: turns[(t - 1) // p.every % 2](t, arms)
            (last,) = table.get("after", [horizon // 2])
            return lambda t, arms: turns[int(t > last)](t, arms)
    raise NotImplementedError(p.kind)


def failing_function(fails, space):
    """Whether each of some rows of arms fails."""

    def inside(box, arms):
        holds = np.ones(len(arms), bool)
        spans = zip(box.get("lower", []), box.get("upper", []), strict=True)
        for name, (low, high) in zip(box.get("names", space.names), spans, strict=False):
            along = arms[:, space.names.index(name)]
            holds &= (low <= along) & (along <= high)
        for name, chosen in box.get("choices", {}).items():
            positions = [space.choices[name].index(value) for value in chosen]
            holds &= np.isin(arms[:, space.names.index(name)], positions)
        return holds

    if isinstance(fails, str):
        return lambda arms: named(fails)(arms.T)
    return lambda arms: np.any(
        [np.zeros(len(arms)), *(inside(b, arms) for b in fails or ())], axis=0
    )


def noise_function(table, rng):
    """The reward, from the mean and the arm. Call it once in every round."""
    p = SimpleNamespace(**table or {"kind": None})
    if p.kind in ("bernoulli", "function"):
        u = one_by_one(rng.random)
        f = named(p.f) if p.kind == "function" else lambda mean, x, u: float(u < mean)
        return lambda mean, arm: f(mean, arm, u())
    added = one_by_one(lambda count: _added_noise(table, rng, count))
    return lambda mean, arm: mean + added()


def _added_noise(table, rng, count):
    p = SimpleNamespace(**table or {"kind": None})
    match p.kind:
        case None:
            return np.zeros(count)
        case "gaussian":
            return p.sigma * rng.standard_normal(count)
        case "uniform":
            return rng.uniform(-p.half_width, p.half_width, count)
        case "student_t":
            return p.scale * rng.standard_t(p.df, count)
        case "distribution":
            return frozen(table).rvs(count, random_state=rng)
        case "outliers":
            coins, half = rng.spawn(1)[0].random(count), p.probability / 2
            wild = np.select([coins < half, coins >= 1 - half], [p.size, -p.size])
            return wild + _added_noise(p.base, rng, count)
    raise NotImplementedError(p.kind)


def delay_function(table, horizon, rng, files, objects):
    """The rounds that a pull's feedback waits, if it enters in round t. Call it once for each.

    `objects` are the user's own, as this run has left them so far.
    """
    p = SimpleNamespace(**table)

    def start(parts):  # the first keeps the stream, and the others get their own
        streams = (rng.spawn(1)[0] if at else rng for at in itertools.count())
        return [delay_function(part, horizon, next(streams), files, objects) for part in parts]

    def drawn(draw):
        value = one_by_one(draw)
        return lambda t, pull: value()

    def listed(delays):
        return lambda t, pull: delays[min(t, horizon) - 1]

    def whole(part):
        (wait,) = start([part])
        return [wait(t, None) for t in range(1, horizon + 1)]

    def chosen(parts, which):  # every part draws for every pull
        return lambda t, pull: [wait(t, pull) for wait in parts][which(t)]

    match p.kind:
        case "uniform":
            return drawn(lambda count: rng.integers(p.low, p.high + 1, count))
        case "geometric":
            return drawn(lambda count: rng.standard_exponential(count) // math.log(1 + 1 / p.mean))
        case "poisson":
            return drawn(lambda count: rng.poisson(p.mean, count))
        case "pareto":
            return drawn(lambda count: np.round(1 + rng.pareto(p.shape, count)))
        case "lognormal":
            return drawn(lambda count: np.round(rng.lognormal(math.log(p.median), 1, count)))
        case "distribution":
            return drawn(lambda count: np.round(frozen(table).rvs(count, random_state=rng)))
        case "loss":
            return drawn(lambda count: np.where(rng.random(count) < p.probability, LOST, 0))

        case "constant":
            return lambda t, pull: p.rounds
        case "explicit":
            return listed(p.delays)
        case "trace":
            log = files[p.path][1]
            return lambda t, pull: log[(min(t, horizon) - 1) % len(log)][0]
        case "batches":
            return lambda t, pull: -t % p.every
        case "outage":
            return lambda t, pull: p.end - t if p.start <= t <= p.end else 0
        case "reversal":
            return lambda t, pull: 2 * (-t % p.window)
        case "ramp":
            return listed(
                np.round(np.interp(range(horizon), [0, max(horizon - 1, 1)], [p.first, p.last]))
            )
        case "periodic":
            return lambda t, pull: p.pattern[(t - 1) % len(p.pattern)]
        case "function":
            return lambda t, pull: named(p.f)(min(t, horizon))
        case "custom":
            return listed(named(p.model).draw(horizon, rng))
        case "rescaled":
            return listed(_rescaled(whole(p.schedule), p.total))
        case "reordered":
            return listed(_reordered(whole(p.schedule), p.rule, rng))

        case "dependent":

            def followed(pull):
                value = pull.arm[0] if p.on == "arm" else getattr(pull, p.on)
                return p.values[0] if math.isnan(value) else value

            return lambda t, pull: round(np.interp(followed(pull), p.values, p.rounds))
        case "adaptive":
            f = named(p.f)
            f = f if hasattr(f, "__code__") else objects.setdefault(p.f, type(f)())
            return lambda t, pull: f(SimpleNamespace(**vars(pull), rng=rng))
        case "runtime":
            runtime = interpolated(files[p.path][1])
            return lambda t, pull: math.ceil(runtime(pull.arm)[0] / p.period) - 1
        case "by_arm":
            streams = zip(p.schedules, rng.spawn(len(p.schedules)), strict=True)
            waits = [delay_function(one, horizon, own, files, objects) for one, own in streams]
            return lambda t, pull: waits[pull.index](t, pull)
        case "conversions":
            (wait,) = start([{"kind": "deadline", "schedule": p.schedule, "rounds": p.window}])
            return lambda t, pull: max(wait(t, pull), LOST if pull.reward == 0 else 0)

        case "series":
            stages = start(p.stages)

            def series(t, pull):
                waited = 0
                for wait in stages:  # lost feedback still uses up its draws
                    waited += wait(t if waited == LOST else t + int(waited), pull)
                return waited

            return series
        case "piecewise":
            return chosen(start(p.schedules), lambda t: int(t > p.after[0]))
        case "mixture":
            parts, coin = start(p.schedules), one_by_one(rng.spawn(1)[0].random)
            return chosen(parts, lambda t: int(coin() >= p.weights[0] / sum(p.weights)))
        case "bursts":
            parts, chain = start([p.calm, p.burst]), rng.spawn(1)[0]
            spells = np.cumsum(chain.geometric([1 / p.calm_length, 1 / p.burst_length] * 2048))
            return chosen(parts, lambda t: np.searchsorted(spells, min(t, horizon)) % 2)
        case "capped":
            (wait,) = start([p.schedule])
            return lambda t, pull: d if (d := wait(t, pull)) == LOST else min(d, p.rounds)
        case "deadline":
            (wait,) = start([p.schedule])
            return lambda t, pull: d if (d := wait(t, pull)) <= p.rounds else LOST
        case "fifo":
            (wait,), arrivals = start([p.schedule]), []

            def fifo(t, pull):
                if (delay := wait(t, pull)) == LOST:
                    return LOST
                arrivals.append(t + delay)
                return max(arrivals) - t

            return fifo
    raise NotImplementedError(p.kind)


def _rescaled(delays, total):
    """Turn a factor up until D is reached. Delays that would grow together then share the rest."""
    room = range(len(delays) - 1, -1, -1)
    if sum(map(min, delays, room)) == total:
        return delays
    steps = sorted(
        (Fraction(k + 1, int(d)), t) for t, d in enumerate(delays) for k in range(room[t])
    )
    if not total:
        return [0] * len(delays)
    factor = steps[total - 1][0]
    tied, below = [t for f, t in steps if f == factor], sum(f < factor for f, _ in steps)
    lucky = {tied[at * len(tied) // (total - below)] for at in range(total - below)}
    return [math.ceil(factor * int(d)) - 1 + (t in lucky) for t, d in enumerate(delays)]


def _reordered(delays, rule, rng):
    """Each arrival slot, in turn, goes to one of the pulls that wait."""
    unmade, waiting, new = list(range(1, len(delays) + 1)), [], {}
    pick = rng.spawn(1)[0].random if rule == "random" else None
    for slot in sorted(t + delay for t, delay in enumerate(delays, 1)):
        while unmade and unmade[0] <= slot:
            waiting.append(unmade.pop(0))
        t = take(waiting, rule, pick)
        new[t] = slot - t
    return [new[t] for t in sorted(new)]


def take(line, rule, pick):
    """The next from a line. The last one steps into the place of one that is taken at random."""
    if rule == "random":
        place = int(pick() * len(line))
        line[place], line[-1] = line[-1], line[place]
    return line.pop(0 if rule == "fifo" else -1)


def duration_function(given, rng, files):
    """The next duration, from the arm, as an exact fraction: 0.1 + 0.2 is 0.3."""
    if isinstance(given, str):
        return lambda arm: Fraction(named(given)(arm, rng))
    if not isinstance(given, dict):
        numbers = itertools.cycle(given if isinstance(given, list) else [given])
        return lambda arm: Fraction(str(next(numbers)))
    if given["kind"] == "measured":
        runtime = interpolated(files[given["path"]][1])
        return lambda arm: Fraction(runtime(arm)[0])
    draw = one_by_one(lambda count: frozen(given).rvs(count, random_state=rng))
    return lambda arm: Fraction(draw())
