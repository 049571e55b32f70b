"""Has the package play a crossing, through one of its ways in, and compares with the story."""

import copy
import functools
import json
import math
import tempfile
from pathlib import Path

import numpy as np
import pytest
import simpy

import asynclip as al
from asynclip.problems.catalog import Builder, is_built_in
from asynclip.studies.space_tables import space_from
from crossings import adopting, figures, formulas, own
from crossings.compare import require_right_regrets, require_same
from crossings.draw import HOST_WAYS
from crossings.story import Story, rounds_of


def check(c):
    own.saboteur.__init__()  # a host's environment may have left it spent
    with tempfile.TemporaryDirectory() as folder:
        for name, (header, rows) in c.files.items():
            lines = (",".join(map(str, row)) for row in [header, *rows])
            Path(folder, name).write_text("\n".join(lines))
        trial = Trial(c, Path(folder))
        if c.clock and not trial.story().pulls:  # the first pull would come after `until`
            return
        if c.way == "study of a model":
            adopting.check(c, trial.agent, trial.space, Path(folder) / "adopting")
        (trial.check_host if c.way in HOST_WAYS else trial.check_scenario)()


@functools.cache
def built_space(text):
    return space_from(json.loads(text), Builder(Path()))


class Trial:
    def __init__(self, c, folder):
        self.c, self.folder, build = c, folder, Builder(folder).build
        self.agent, reward = build("agents", c.agent), build("rewards", c.reward)
        is_measured = formulas.is_measured(c.space)
        self.space = reward.space if is_measured else built_space(json.dumps(c.space))
        order = formulas.named(c.order) if ":" in str(c.order) else c.order
        self.scenario = al.Scenario(
            horizon=c.horizon,
            reward=reward,
            noise=c.noise and build("noise", c.noise),
            delay=build("delays", c.delay),
            order=order,
            space=self.space,
            clock=c.clock and build("clocks", c.clock),
            until=c.until,
            minimize=c.minimize,
            fails=formulas.named(c.fails) if isinstance(c.fails, str) else c.fails,
        )

    def story(self, run=None):
        c, agent = self.c, copy.deepcopy(self.agent)
        mirror = sum(getattr(agent, "reward_range", None) or ())
        given = {
            "space": self.space,
            "mirror": mirror if c.minimize else None,
            "silence": c.silence,
        }
        agent.reset(
            al.Setting(rounds_of(c), self.space.cube_dim, **given), formulas.stream(c.seed, "agent")
        )
        seen = dict(zip(run.rounds.tolist(), run.rewards.tolist(), strict=True)) if run else {}
        return Story(c, agent, mirror, seen, self.space.nearest_allowed).play()

    # A scenario: the oracle knows every pull's reward.

    def check_scenario(self):
        if "saboteur" in str(self.c.delay):  # what an earlier run has spent must not matter
            al.simulate(self.scenario, self.agent, self.c.seed)
        c, run = self.c, self.run_scenario()
        story = self.story(run)
        expected = figures.plain_figures(story, is_host=False)
        if c.way in ("simulate", "study", "file") and not c.clock:
            expected["ended_at"] = len(story.pulls)
        if c.way == "attach":
            for name in "pulled_at", "arrived_at", "ended_at":
                expected[name] = 3 + 0.1 * expected[name]
        if c.way == "own channel":  # only that knows when what is pending will come
            expected["delays"][expected["ends"] == figures.PENDING] = math.inf
        require_same(run, expected)
        counted = np.ones(len(story.pulls), bool)
        means = require_right_regrets(run, story, counted)
        means = -means if c.minimize else means
        values = np.where(np.isnan(expected["rewards"]), means, expected["rewards"])
        require_same(run, figures.sums(expected["ends"], values, counted, None))

    def run_scenario(self):
        c, scenario = self.c, self.scenario
        if c.way == "simulate":
            return al.simulate(scenario, self.agent, c.seed, engine=c.engine, record=c.record)
        if c.way == "study" or (c.way == "file" and callable(scenario.order)):
            return self.run_of_a_study(self.study_of(scenario))
        if c.way == "file":
            return self.run_of_a_study(al.load_study(self.write_file()))
        if c.way == "attach":
            env = simpy.Environment(3)
            return env.run(until=al.attach(env, scenario, self.agent, c.seed, period=0.1))
        env, part = simpy.Environment(), c.way.removeprefix("own ")
        replaced = {part: getattr(self, f"own_{part}")}
        return env.run(until=al.attach(env, scenario, self.agent, c.seed, **replaced))

    @staticmethod
    def own_learner(parts):
        while True:
            news = yield parts.arrivals.get()
            for pull, reward in news.feedback:
                parts.learner.fail(pull) if math.isnan(reward) else parts.learner.tell(pull, reward)
            if news.turn:
                yield parts.pulls.put(parts.learner.ask())

    @staticmethod
    def own_oracle(parts):
        while True:
            pull = yield parts.pulls.get()
            yield parts.results.put((pull, parts.oracle.draw(pull)))

    def own_channel(self, parts):
        pulls = self.story(al.simulate(self.scenario, self.agent, self.c.seed)).pulls

        def carry(pull, reward, due):
            yield parts.env.timeout(0 if due == math.inf else due - parts.env.now)
            parts.arrivals.put((pull, None if due == math.inf else reward))

        while True:
            pull, reward = yield parts.results.get()
            parts.env.process(carry(pull, reward, pulls[pull.round - 1].due))

    def study_of(self, problem):
        agents = {"rival": al.agents.Uniform(), "agent": self.agent}
        return al.Study(problem, agents=agents, seeds=self.seeds)

    @property
    def seeds(self):
        return [self.c.seed + 1, self.c.seed]  # what the first run leaves behind must not matter

    def write_file(self):
        c = self.c
        keys = {name: getattr(c, name) for name in ("horizon", "until", "order", "space", "fails")}
        keys |= {"reward": c.reward, "noise": c.noise, "clock": c.clock, "seeds": self.seeds}
        keys["minimize"] = c.minimize
        keys["space"] = None if formulas.is_measured(c.space) else c.space
        keys |= {"delays": {"delay": c.delay}, "agents": {"agent": c.agent}}
        lines = (f"{key} = {toml(value)}\n" for key, value in keys.items() if value is not None)
        (path := self.folder / "scenario.toml").write_text("".join(lines))
        return path

    def run_of_a_study(self, study):
        """The last seed's run, as the store has it. Its row must say the same."""
        frame = study.run(self.folder)
        row = frame.iloc[-1]
        assert not isinstance(row["error"], str), row["error"]
        if len(study.agents) > 1 and frame["error"].isna().all():
            winner = al.Results(self.folder).winners()["winner"][0]
            assert (winner if isinstance(winner, str) else None) == figures.winner_of(
                frame, self.c.minimize
            )
        run = list(al.Results(self.folder).runs())[-1]
        columns = [
            "horizon",
            "total_delay",
            "lost",
            "pending",
            "failed",
            "regret",
            "dynamic_regret",
        ]
        columns += ["simple_regret", "random_regret", "total_reward", "mean_reward", "mean_cost"]
        require_same(run, {name: row[name] for name in columns if name in row})
        for name, share in run.shares.items() if isinstance(study.scenario, al.Model) else ():
            assert row.get(f"share_{name}", 0) == share
        return run

    # A host: the learner knows only what it is told, and the user says what the rest is worth.

    def check_host(self):
        c = self.c
        if c.way == "loose parts":
            story = self.story(run := self.run_loose_parts())
        else:
            story = self.story()
        expected = figures.plain_figures(story, is_host=True)
        until = math.ceil(max(time for *_, time in story.steps)) + 2
        if until <= c.warm_up + c.cool_down:
            c.warm_up = c.cool_down = 0
        counted = figures.counted_rounds(story, until)
        silence = (
            c.silence if c.silence is not None else c.agent.get("silence", c.agent.get("value"))
        )
        values = figures.host_values(story, expected["ends"], silence)
        expected |= figures.sums(expected["ends"], values, counted, silence)

        if c.way == "ask and tell":
            run = self.run_ask_and_tell(story)
            for name in "pulled_at", "arrived_at", "ended_at":
                assert getattr(run, name) is None
                del expected[name]
        elif "model" in c.way:
            model = self.model_of(story, until)
            if math.isnan(expected["mean_reward"]):
                with pytest.raises(al.InputError, match="of any pull"):
                    al.simulate(model, self.agent, c.seed)
                return
            if c.way == "study of a model":
                run = self.run_of_a_study(
                    al.Study(model, agents=[self.agent], seeds=[c.seed], confirm=0)
                )
            else:
                run = al.simulate(model, self.agent, c.seed, record=c.record)
            rounds = np.flatnonzero(counted) + 1
            expected["figures"] = {"round": rounds.mean(), "pulls": len(story.pulls)}
            expected |= {"warm_up": rounds[0] - 1, "cool_down": len(counted) - rounds[-1]}
        require_same(run, expected)
        assert run.mean_cost == (run.mean_reward if c.minimize else None) or math.isnan(
            run.mean_cost
        )
        if run.scenario is not None or run.regret is not None:
            require_right_regrets(run, story, counted)

    @property
    def terms(self):
        c, space = self.c, formulas.space_of(self.c.space)
        terms = {name: getattr(c, name) for name in ("minimize", "silence", "failure")}
        first = [space.by_name(arm) for arm in c.first] or None
        return terms | {"space": self.space, "horizon": rounds_of(c), "first": first}

    @property
    def history(self):
        space, pairs = formulas.space_of(self.c.space), self.c.history
        return ([space.by_name(arm) for arm, _ in pairs], [r for _, r in pairs]) if pairs else None

    def run_loose_parts(self):
        c, env, scenario = self.c, simpy.Environment(), self.scenario
        learner = al.Learner(env, self.agent, seed=c.seed, **self.terms)
        if self.history:
            learner.add(*self.history)
        oracle = al.Oracle(scenario, seed=c.seed)
        channel = al.Channel(learner, scenario.delay, order=scenario.order)

        def rounds():
            while learner.remaining:
                pull = learner.ask()
                channel.send(pull, oracle.draw(pull))
                yield channel.end_of_period()

        env.run(until=env.process(rounds()))
        return learner.result(scenario)

    def take_step(self, learner, step, pull):
        if step == "ask":
            np.testing.assert_allclose(learner.ask().arm, pull.arm, atol=1e-6)
        elif step == "tell":
            learner.tell(learner.outstanding[pull.round], pull.reward)
        elif step == "fail":
            learner.fail(learner.outstanding[pull.round])
        elif self.c.gives_up:
            learner.give_up(learner.outstanding[pull.round])

    def run_ask_and_tell(self, story):
        learner = al.AskTell(self.agent, seed=self.c.seed, **self.terms)
        if self.history:
            learner.add(*self.history)
        can_be_saved = is_built_in(self.agent) and self.c.agent["kind"] != "pyxab"
        for number, (step, pull, _) in enumerate(story.steps):
            if number == len(story.steps) // 2 and can_be_saved:
                learner.save(self.folder / "learner.npz")
                has_lost_code = self.space.listing and not self.space.listing.is_complete
                space = self.space if has_lost_code else None
                learner = al.AskTell.load(self.folder / "learner.npz", space=space)
            self.take_step(learner, step, pull)
        return learner.result(self.scenario)

    def model_of(self, story, until):
        c = self.c

        def script(env, learner, rng):
            for step, pull, time in sorted(story.steps, key=lambda step: step[-1]):
                yield env.timeout(max(float(time) - env.now, 0))
                self.take_step(learner, step, pull)
                if step == "ask":
                    learner.record(round=pull.round)
            yield env.timeout(1)
            return {"pulls": learner.round}

        def runs_itself(env, learner, rng):
            process = env.process(script(env, learner, rng))
            env.run(until=2 * until)
            return process.value

        has_means = c.fails is None and (c.horizon or c.reward["kind"] in figures.STATIONARY)
        return al.Model(
            runs_itself if c.way == "model that runs itself" else script,
            until=until,
            warm_up=c.warm_up,
            cool_down=c.cool_down,
            history=self.history,
            means=self.scenario.reward if has_means else None,
            **self.terms,
        )


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    return "inf" if value == math.inf else json.dumps(value)
