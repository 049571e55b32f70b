"""A seed's combination of features. Its parts are tables, as in a scenario file."""

import itertools
import random
from dataclasses import dataclass, field

import numpy as np

from crossings.formulas import failing_function, is_measured, space_of

SCENARIO_WAYS = ("simulate", "attach", "own learner", "own oracle", "own channel", "study", "file")
HOST_WAYS = ("loose parts", "ask and tell", "model", "model that runs itself", "study of a model")
LOST = float("inf")
LONG = 17_000  # rounds: more than one page of the journal

SPACES = [
    {"lower": [0], "upper": [1]},
    {"lower": [0], "upper": [1]},
    {"lower": [0, 0], "upper": [1, 1]},
    {"lower": [0.125], "upper": [8], "log": [True], "names": ["dose"]},
    {"lower": [0], "upper": [7], "integer": [True], "names": ["staff"]},
    {"lower": [1], "upper": [20], "integer": [True], "log": [True], "names": ["lanes"]},
    {"lower": [0, 0], "upper": [2, 3], "integer": [False, True], "names": ["price", "staff"]},
    {"lower": [0], "upper": [4], "names": ["price"], "choices": {"kind": ["a", "b", "c", "d"]}},
    {"choices": {"kind": ["a", "b", "c"], "size": [8, 4]}},
    {
        "points": [[k % 5 / 4, k**3 % 17 / 4] for k in range(14)],
        "metric": "cityblock",
        "names": ["east", "north"],
    },
    {
        "points": [[0.5], [23], [1.5], [9], [12], [22], [7.25]],
        "metric": "crossings.own:around_the_clock",
        "names": ["hour"],
    },
    {
        "distances": [[0, 3, 1, 4], [3, 0, 2, 1], [1, 2, 0, 3], [4, 1, 3, 0]],
        "names": ["a", "b", "c", "d"],
    },
    {
        "lower": [0, 0],
        "upper": [5, 4],
        "integer": [True, True],
        "names": ["nurses", "doctors"],
        "where": "crossings.own:within_budget",
    },
    {"lower": [0, 0], "upper": [1, 1], "where": "crossings.own:below_a_curve"},
    {  # the rows of a table, which brings the space
        "points": [[1, 0], [1, 1], [2.5, 1], [3, 0], [4, 0], [5, 1]],
        "names": ["dose", "kind"],
        "choices": {"kind": ["a", "b"]},
    },
]
EXPORTED = SPACES[4], SPACES[6], SPACES[7]


@dataclass
class Crossing:
    seed: int
    way: str
    space: dict
    horizon: int | None
    agent: dict = field(default_factory=dict)
    reward: dict = field(default_factory=dict)
    noise: dict | None = None
    delay: dict = field(default_factory=dict)
    order: object = "oldest"
    clock: dict | None = None
    until: float | None = None
    fails: object = None
    engine: str = "auto"
    record: str = "full"
    files: dict = field(default_factory=dict)  # by name: a header, and rows of numbers
    minimize: bool = False
    # For a host's learner:
    silence: float | None = None
    failure: float | None = None
    first: list = field(default_factory=list)  # arms
    history: list = field(default_factory=list)  # pairs of an arm and a reward
    gives_up: bool = True  # on lost feedback, or else never mentions it
    warm_up: float = 0
    cool_down: float = 0


def kind(name, /, **parameters):
    return {"kind": name, **parameters}


def own(name):
    return f"crossings.own:{name}"


def draw(seed):
    return _Dice(seed).crossing()


class _Dice(random.Random):
    def __init__(self, seed):
        super().__init__(seed)
        self.number, self.files = seed, {}
        self.box = self.choice(SPACES)
        self.space = space_of(self.box)
        self.has_points = self.space.rows is not None
        self.own_agents = [
            own(f"{fast}{'Picker' if self.has_points else 'Climber'}") for fast in ("", "Fast")
        ]
        self.horizon = self.choice([self.randint(1, 9), *[self.randint(30, 150)] * 7])

    def one_of(self, *makers):
        return self.choice(makers)()

    def chance(self, probability):
        return self.random() < probability

    def crossing(self):
        way = self.choice(("simulate",) * 3 + SCENARIO_WAYS + HOST_WAYS)
        if way == "simulate" and self.chance(0.08) and not is_measured(self.box):
            return self.long_crossing()
        c = Crossing(self.number, way, self.box, self.horizon, files=self.files)
        c.reward, c.delay, c.order = self.reward(), self.delay(), self.order()
        c.noise = self.noise(
            allows_coins="own:" not in str(c.reward) and "amplitude" not in str(c.reward)
        )
        c.fails = self.fails() if self.chance(0.4) else None
        c.agent = self.agent()
        c.engine = self.choice(["auto", "auto", "simpy"])
        c.record = self.choice(["full", "summary"])
        if self.chance(0.4) and way not in ("own oracle", "own channel", "loose parts"):
            c.clock = self.clock()
            c.until = self.choice([None, 12, 29.4, 60])
        elif self.chance(0.15):
            c.until = self.choice([25, 40.5])
        if c.until and self.chance(0.6) and not _needs_horizon(c):
            c.horizon = None
        if way in HOST_WAYS:
            self.add_a_host(c)
        if is_measured(self.box) or (self.box in EXPORTED and self.chance(0.4)):
            c.reward = self.export()
        c.minimize = c.minimize if way in HOST_WAYS else self.chance(0.3)
        return c

    def export(self):
        """A table as a tracker leaves it. The brute force has its clean rows."""
        space, options = self.space, {"interpolate": False}
        arms = self.box.get("points")
        if not self.has_points:
            arms = itertools.product(*map(range, space.lower, np.add(space.upper, 1)))
            options = {
                "integer": np.compress(self.box.get("integer", []), space.names).tolist() or None
            }
        clean = [[*arm, round(self.random(), 3)] for arm in arms]
        done = "COMPLETED"
        if self.number % 2:
            done, options = "fertig", options | {"state": "outcome", "finished": ["fertig"]}
        rows = [[*space.by_name(row[:-1]).values(), row[-1], done] for row in clean]
        rows += [[*rows[0][:-2], 9, "PREEMPTED"], [str(cell).upper() for cell in rows[1]]]
        self.shuffle(rows)
        rows = [[number, *row] for number, row in enumerate(rows)]
        rows.append(["Total", *rows[0][1:-2], 99, done])
        path = self.file(["Trial", *space.names, "score", "outcome"], rows)
        self.files[f"{path}.clean"] = [], clean
        return kind("table", path=path, **{k: v for k, v in options.items() if v is not None})

    def long_crossing(self):
        c = Crossing(
            self.number, "simulate", self.box, LONG + self.randint(0, 999), files=self.files
        )
        self.horizon = c.horizon
        c.reward = kind("cone", peak=self.arm())
        c.delay = kind("series", stages=[self.random_delay(), kind("loss", probability=0.1)])
        c.noise, c.fails = self.noise(allows_coins=True), self.choice([None, self.fails()])
        c.agent = kind(self.choice(["uniform", *self.own_agents]))
        c.engine, c.record = self.choice(["auto", "simpy"]), self.choice(["full", "summary"])
        c.minimize = self.chance(0.3)
        return c

    def add_a_host(self, c):
        c.minimize, c.gives_up = self.chance(0.5), c.way == "loose parts" or self.chance(0.5)
        c.silence, c.failure = self.choice([None, 0.0, 0.25]), self.choice([None, 0.0, -0.5])
        learner = c.agent.get("agent", c.agent)["kind"]
        takes_history = learner in ("uniform", "grid_ucb", "thompson_zooming", self.own_agents[0])
        # A Gaussian process would blow up the last bit of a logarithm.
        takes_history |= learner in ("auto", "gp_ucb") and not any(self.space.is_log)
        if (takes_history and c.agent["kind"] != "pooled") or c.agent["kind"] == "fixed":
            c.first = [self.arm() for _ in range(self.choice([0, 1, 4]))]
            c.history = [(self.arm(), self.randint(0, 8) / 8) for _ in range(self.choice([0, 3]))]
        elif learner == "fixed":  # in a wrapper
            c.first = [self.arm() for _ in range(self.choice([1, 4]))]
        if "model" in c.way:
            off = 0.013 if c.clock else 0  # a host's own sums of times are not exact
            c.warm_up, c.cool_down = self.choice([0, 5 + off]), self.choice([0, 7 + off])

    def arm(self):
        if self.has_points:
            return self.space.arm(self.randrange(len(self.space.rows))).tolist()
        arm = self.space.arm([self.randrange(1, 32, 2) / 32 for _ in range(self.space.dim)])
        return arm.tolist() if self.space.allows([arm])[0] else self.arm()

    def file(self, header, rows):
        self.files[name := f"table{len(self.files)}.csv"] = header, rows
        return name

    def runtimes(self):
        corners = itertools.product(*zip(self.space.lower, self.space.upper, strict=True))
        rows = [[*corner, self.uniform(0.5, 6)] for corner in corners]
        return self.file([*self.space.names, "seconds"], rows)

    def stationary_reward(self):
        dim, peak = self.space.dim, self.arm()
        makers = [
            lambda: kind("cone", peak=peak, slope=self.choice([1, 3])),
            lambda: kind("plateau", peak=peak, radius=0.1),
            lambda: kind("peaks", peaks=[peak, self.arm()], heights=[0.9, 0.8], slope=4),
            lambda: kind("quadratic", peak=peak, curvature=2),
            lambda: kind(
                "needle", **{"peak": peak} if self.space.where or self.chance(0.5) else {"dim": dim}
            ),
            lambda: kind(
                "sampled", make=own("hills_on_a_line" if dim == 1 else "hills_on_a_plane")
            ),
            lambda: kind(
                "function",
                f=own(self.choice(["hills", "fast_hills", "losses", "fast_halves"])),
                dim=dim,
            ),
        ]
        if self.has_points:
            makers += [lambda: kind("means", means=[self.random() for _ in self.space.rows])] * 2
        else:
            makers += [
                lambda: kind("sine", peak=peak, **self.choice([{}, {"amplitude": 0.7}])),
                lambda: kind("garland", dim=dim),
            ]
        return self.one_of(*makers)

    def reward(self):
        if "names" not in self.box and "choices" not in self.box and self.chance(0.15):
            grid = itertools.product(*[[0, 0.4, 1]] * self.space.dim)
            rows = [[*knot, round(self.random(), 3)] for knot in grid]
            return kind("table", path=self.file([*self.space.names, "value"], rows))
        if self.chance(0.7):
            return self.stationary_reward()
        turns = self.choice([{}, {"every": 9}, {"after": [20]}])
        return self.one_of(
            lambda: kind("switch", rewards=[self.stationary_reward() for _ in "ab"], **turns),
            lambda: kind("decoy", decoy=self.arm(), peak=self.arm()),
            *([] if self.has_points else [lambda: kind("drift", start=self.arm(), end=self.arm())]),
            lambda: kind(
                "time_varying", f=own(self.choice(["tide", "fast_tide"])), dim=self.space.dim
            ),
        )

    def noise(self, allows_coins):
        noises = [
            None,
            kind("gaussian", sigma=0.1),
            kind("uniform", half_width=0.2),
            kind("student_t", df=3, scale=0.1),
            kind("distribution", name="laplace", parameters={"scale": 0.1}),
            kind("outliers", probability=0.1, size=3, base=kind("gaussian", sigma=0.1)),
            kind("function", f=own(self.choice(["sale", "fast_sale"]))),
        ]
        return self.choice(noises + [kind("bernoulli")] * 2 if allows_coins else noises)

    def random_delay(self):
        return self.choice(
            [
                kind("uniform", low=1, high=12),
                kind("geometric", mean=5),
                kind("poisson", mean=3),
                kind("pareto", shape=0.9),
                kind("lognormal", median=3),
                kind("distribution", name="gamma", parameters={"a": 2, "scale": 3}),
                kind("loss", probability=0.3),
            ]
        )

    def plain_delay(self):
        listed = [self.choice([0, 0, 1, 2, 5, 30, LOST]) for _ in range(self.horizon)]
        logged = [[self.randint(0, 9)] for _ in range(11)]
        fewest = min(self.horizon, 25)  # rounds, if `until` cuts the run short
        total = self.randint(0, fewest * (fewest - 1) // 2)
        return self.one_of(
            *[self.random_delay] * 6,
            lambda: kind("constant", rounds=self.choice([0, 0, 3])),
            lambda: kind("explicit", delays=listed),
            lambda: kind("trace", path=self.file(["d"], logged), delay="d", extend="cycle"),
            lambda: kind("batches", every=8),
            lambda: kind("outage", start=5, end=33),
            lambda: kind("reversal", window=6),
            lambda: kind("ramp", first=1, last=14),
            lambda: kind("periodic", pattern=[0, 4, LOST, 1]),
            lambda: kind("function", f=own(self.choice(["weekly", "fast_weekly"]))),
            lambda: kind("custom", model=own("drawer")),
            lambda: kind("rescaled", schedule=kind("uniform", low=1, high=5), total=total),
            lambda: kind(
                "reordered",
                schedule=self.random_delay(),
                rule=self.choice(["fifo", "lifo", "random"]),
            ),
        )

    def adaptive_delay(self):
        follows = self.choice(["reward", "arm", "outstanding"])
        values = [0, 9] if follows == "outstanding" else [0.1, 0.93]
        return self.one_of(
            lambda: kind("dependent", on=follows, values=values, rounds=[11, 2]),
            lambda: kind("adaptive", f=own(self.choice(["congested", "fast_congested"]))),
            lambda: kind("adaptive", f=own("saboteur")),
            lambda: kind("runtime", path=self.runtimes(), period=0.7),
            lambda: kind("conversions", schedule=self.random_delay(), window=9),
        )

    def delay(self, depth=0):
        if self.has_points and depth < 2 and self.chance(0.25):
            part = self.choice([self.random_delay, lambda: self.delay(2)])
            return kind("by_arm", schedules=[part() for _ in self.space.rows])
        if depth == 2 or self.chance(0.55):
            return self.adaptive_delay() if self.chance(0.3) else self.plain_delay()
        one, two = self.delay(depth + 1), self.delay(depth + 1)
        return self.choice(
            [
                kind(
                    "series", stages=[one, two] if two["kind"] != "series" != one["kind"] else [one]
                ),
                kind("piecewise", schedules=[one, two], after=[15]),
                kind("mixture", schedules=[one, two], weights=[2, 1]),
                kind("bursts", calm=one, burst=two, calm_length=9, burst_length=4),
                kind("capped", schedule=one, rounds=4),
                kind("deadline", schedule=one, rounds=6),
                kind("fifo", schedule=one),
            ]
        )

    def order(self):
        listed = self.sample(range(1, self.horizon + 1), self.horizon // 2 + 1)
        return self.choice(["oldest", "newest", "shuffled", "best", "worst", own("by_arm"), listed])

    def duration(self, follows_the_arm):
        drawn = kind("distribution", name="expon", parameters={"scale": 1.2})
        makers = [lambda: self.choice([1, 0.3, 0.7]), lambda: [0.1, 0.6, 0, 2.1], lambda: drawn]
        if follows_the_arm:
            makers += [
                lambda: own("slow_when_high"),
                lambda: kind("measured", path=self.runtimes()),
            ]
        return self.one_of(*makers)

    def clock(self):
        work = self.duration(True)
        # Side by side, sums of the same few odd durations would tie, but for rounding.
        servers = 1 if "measured" in str(work) else self.randint(1, 4)
        if self.chance(0.5):
            return kind("workers", k=servers, runtime=work, wait_for_all=self.chance(0.4))
        rule = self.choice(["fifo", "lifo", "random", "shortest"])
        gaps = self.duration(False)
        return kind("queue", interarrival=gaps, service=work, servers=servers, discipline=rule)

    def fails(self):
        """Never all arms: such a run has no regret."""
        if self.chance(0.4):
            fails = own(self.choice(["beyond_a_slant", "fast_slant", "in_stripes"]))
        else:
            fails = [self.failing_box() for _ in range(self.choice([1, 1, 2]))]
        some = np.array([self.arm() for _ in range(50)])
        return self.fails() if failing_function(fails, self.space)(some).all() else fails

    def failing_box(self):
        """With some of the axes, in any order, if they have names."""
        axes = list(range(self.space.dim))
        if is_named := "names" in self.box or "choices" in self.box:
            axes = self.sample(axes, self.randint(1, len(axes)))
        box = {}
        for axis in axes:
            name, low, high = self.space.names[axis], self.space.lower[axis], self.space.upper[axis]
            if options := self.space.choices.get(name):
                chosen = self.sample(options, self.randint(1, len(options) - 1))
                box.setdefault("choices", {})[name] = chosen
                continue
            start = low + (high - low) * self.choice([0, 0.11, 0.33, 0.62])
            box.setdefault("lower", []).append(start)
            box.setdefault("upper", []).append(start + (high - low) * self.choice([0.17, 0.38]))
            box |= {"names": [*box.get("names", []), name]} if is_named else {}
        return box

    def agent(self):
        practical = {"preset": "practical"}
        fixed = kind("fixed", arm=self.space.by_name(self.arm()))
        inner = self.choice(
            [kind("grid_ucb", bins=4), kind("thompson_zooming"), kind(self.own_agents[0]), fixed]
        )
        return self.choice(
            [
                kind("uniform"),
                fixed,
                kind("thompson_zooming"),
                kind("adaptive_exp3"),
                kind("grid_ftrl"),
                kind("grid_ucb", bins=4, sigma=0.1),
                kind("grid_exp3"),
                kind("phased_pruning", **practical),
                kind("lipschitz_exp3", **practical),
                kind("adversarial_zooming", **practical),
                kind("zooming", **practical),
                kind("delayed_zooming", **practical),
                kind("auto", **self.choice([{"outliers": False}, {"silence": 0}])),
                kind("gp_ucb"),
                *([] if self.has_points else [kind("pyxab", algorithm="HCT")]),
                kind("pooled", agent=inner),
                kind("timeout", agent=inner, rounds=5, value=0.125),
                *map(kind, self.own_agents),
            ]
        )


def _needs_horizon(c):
    without = (
        "uniform",
        "fixed",
        "thompson_zooming",
        "auto",
        "gp_ucb",
        own("Climber"),
        own("Picker"),
    )
    whole = (
        "explicit",
        "trace",
        "ramp",
        "custom",
        "rescaled",
        "reordered",
        "switch",
        "decoy",
        "drift",
        "tide",
    )
    return c.agent["kind"] not in without or any(name in str([c.delay, c.reward]) for name in whole)
