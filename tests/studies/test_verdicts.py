"""A verdict is fair or withheld, and the same wherever it is given."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from helpers import A, D, R, cone
from hosts import PRICES, kiln, route, shop
from scipy import stats

import asynclip as al
from asynclip.cli.studies import report

LOW, HIGH = A.Fixed([0]), A.Fixed([1])


@pytest.fixture
def judged(tmp_path):
    """A study's row of winners, and the sentences with which its report opens."""

    def judge(problem, seeds=4, **agents):
        al.Study(problem, agents=agents, seeds=seeds).run(tmp_path)
        page = al.write_report(tmp_path).read_text()
        opening = html.unescape(re.search('class="answer"><p>(.*?)</div>', page)[1])
        return al.Results(tmp_path).winners().iloc[0], opening

    return judge


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "agents", "advice", "mended"),
    [
        (
            al.Model(shop, space=PRICES, until=2_000),
            {"right": A.Fixed([25]), "wrong": A.Fixed([80])},
            "silence=",
            {"silence": 0},
        ),
        (al.Model(kiln, until=300), {"right": LOW, "wrong": HIGH}, "failure=", {"failure": 0}),
        (
            al.Model(kiln, until=300, parameters={"risk": 0.03}),
            {"right": LOW, "wrong": HIGH},
            "failure=",
            {"failure": -50},
        ),
        (
            al.Model(route, until=300, minimize=True),
            {"right": LOW, "wrong": HIGH},
            "cool_down=",
            {"until": 1_300, "cool_down": 1_000},
        ),
        (
            al.Model(route, until=600, minimize=True, parameters={"risk": 0.02}),
            {"right": LOW, "wrong": HIGH},
            "cool_down=",
            {"until": 3_000, "cool_down": 1_000},
        ),
    ],
    ids=["shop", "kiln", "rare ruin", "route", "rare jam"],
)
def test_no_winner_is_named_until_every_pull_has_a_value(judged, model, agents, advice, mended):
    row, opening = judged(model, **agents)
    assert pd.isna(row["winner"])
    for said in row["why"], opening:
        assert said.startswith("Pulls with no value could change the order")
        assert advice in said
        assert not re.search("did (best|better|worse)", said)
    with pytest.warns(al.AsynclipWarning, match="no verdict"):
        comparison = al.compare(model, agents["right"], agents, seeds=4)
    assert "no verdict" in comparison.to_markdown()

    row, opening = judged(model.replace(**mended), **agents)
    assert row["winner"] == "right"
    assert opening.startswith("wrong did worse than right")
    assert al.compare(model.replace(**mended), LOW, agents, seeds=4).verdicts[0] in opening


def test_loss_at_random_and_a_few_pulls_in_flight_withhold_nothing(judged):
    def post(env, learner, rng):
        def letter(luck, fate):
            pull = yield learner.pull()
            yield env.timeout(3)
            learner.give_up(pull) if fate < 0.3 else learner.tell(pull, pull.arm[0] / 4 + luck)

        while True:
            env.process(letter(rng.normal(), rng.random()))
            yield env.timeout(1)

    assert judged(al.Model(post, until=900), low=LOW, high=HIGH)[0]["winner"] == "high"


@pytest.mark.long
def test_few_pulls_in_flight_withhold_a_verdict_only_if_slow_ones_are_unlike_the_rest(judged):
    def line(env, learner, rng, cost_is_the_wait):
        def job(wait, luck):
            pull = yield learner.pull()
            wait = wait if pull.arm[0] else 9.6
            yield env.timeout(wait)
            learner.tell(pull, wait if cost_is_the_wait else luck - pull.arm[0] / 50)

        while True:
            env.process(job(rng.exponential(10), rng.normal()))
            yield env.timeout(1)

    model = al.Model(line, until=500, minimize=True, parameters={"cost_is_the_wait": False})
    assert judged(model.replace(until=2_000), 10, even=LOW, varied=HIGH)[0]["winner"] == "varied"
    model = model.replace(until=150, parameters={"cost_is_the_wait": True})
    assert "no verdict" in judged(model, 200, even=LOW, varied=HIGH)[0]["why"]
    mended = model.replace(until=250, cool_down=100)
    assert judged(mended, 200, even=LOW, varied=HIGH)[0]["winner"] == "even"


@pytest.mark.slow
def test_means_that_count_silence_unlike_get_no_verdict(judged):
    model = al.Model(shop, space=PRICES, until=300)
    for other in A.Timeout(A.Fixed([25]), 5, value=-10), A.Fixed([25]):
        agents = {"fair": other, "dear": A.Timeout(A.Fixed([90]), 5)}
        assert "do not count silence alike" in judged(model, **agents)[0]["why"]
        assert judged(model.replace(silence=0, until=2_000), **agents)[0]["winner"] == "fair"


def test_nor_does_an_agent_whose_every_reward_takes_longer_than_the_run(judged):
    model = al.Model(route, until=50, silence=0, parameters={"risk": 1})
    assert "No pull of slow was told" in judged(model, quick=LOW, slow=HIGH)[0]["why"]
    assert judged(model.replace(cool_down=9), quick=LOW, slow=HIGH)[0]["winner"] == "quick"


def news(env, learner, rng, fates):
    """For each arm: the chance of the late news, its mean wait, and whether it is a failure."""

    def one(luck, late):
        pull = yield learner.pull()
        chance, wait, is_failure = fates[int(pull.arm[0])]
        if luck < chance:
            yield env.timeout(wait if is_failure else late * wait)
            learner.fail(pull) if is_failure else learner.tell(pull, 1.0)
        elif is_failure:
            learner.tell(pull, 1.0)

    while True:
        env.process(one(rng.random(), rng.exponential()))
        yield env.timeout(1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("fates", "best"),
    [
        ([(0.05, 1, True), (0.06, 300, True)], "low"),
        ([(0.2, 700, False), (0.26, 1500, False)], "high"),
    ],
    ids=["slow failures", "slow sales"],
)
def test_news_on_its_way_is_not_taken_for_silence(judged, fates, best):
    model = al.Model(news, until=1_000, silence=0, failure=-10, parameters={"fates": fates})
    assert "no verdict" in judged(model, 10, low=LOW, high=HIGH)[0]["why"]
    assert (
        judged(model.replace(until=12_000, cool_down=9_000), low=LOW, high=HIGH)[0]["winner"]
        == best
    )


def test_a_sweep_is_judged_too(tmp_path):
    model, sweep = al.Model(shop, space=PRICES, until=900), {"agents.fixed.arm": [[25], [90]]}
    al.Study(model, agents=[A.Fixed([25])], sweep=sweep, seeds=2).run(tmp_path)
    page = al.write_report(tmp_path).read_text().partition("<script>")[0]
    assert ("no verdict on agents.fixed.arm" in page, "went from" in page) == (True, False)


def slow_when_high(reward):
    clock = al.clocks.Workers(4, lambda x, rng: 0.5 + 60 * x[0] ** 4)
    return al.Scenario(reward=reward, noise=al.noise.Gaussian(0.1), clock=clock, until=500)


@pytest.mark.slow
def test_few_pulls_do_not_win_by_their_low_regret(judged, tmp_path):
    scenario, agents = (
        slow_when_high(R.Cone(peak=[0.1])),
        {"worst": HIGH, "learn": A.ThompsonZooming()},
    )
    row, opening = judged(scenario, **agents)
    assert (row["winner"], row["measure"]) == ("learn", "total_reward")
    assert re.match("learn did best.* earned in the same time.* and worst 36", opening)
    assert "| regret | pulls | total reward |" in al.Results(tmp_path).to_markdown()
    stored = {name: list(al.Results(tmp_path).runs(agent=name)) for name in agents}
    assert "learn did best" in al.write_report(tmp_path, runs=stored).read_text()
    table = al.compare(scenario, HIGH, agents, seeds=4).table
    assert table["regret"].idxmin() == "worst"
    assert table["difference"]["learn"] == pytest.approx(table["total_reward"].diff()["learn"])


@pytest.mark.slow
def test_nor_by_losing_less_where_every_pull_loses(judged):
    row, _ = judged(slow_when_high(R.Function(lambda x: -1 - x[0], best=[0])), good=LOW, idle=HIGH)
    assert pd.isna(row["winner"])
    assert "negative rewards" in row["why"]


def test_runs_of_other_lengths_get_no_verdict(tmp_path):
    runs = {
        name: [al.simulate(cone(horizon), agent, seed) for seed in range(3)]
        for name, horizon, agent in [("short", 10, HIGH), ("long", 999, A.Fixed([0.5]))]
    }
    assert "not in the same time" in al.write_report(tmp_path, runs=runs).read_text()
    assert al.Results(tmp_path).winners()["winner"].isna().all()


def test_agents_are_ranked_on_the_seeds_that_both_finished(judged):
    def plant(env, learner, rng):
        demand = rng.uniform(0, 10)
        for _ in range(20):
            pull = yield learner.pull()
            if demand > 5 and pull.arm[0] > 0.5:
                raise OverflowError
            learner.tell(pull, demand + pull.arm[0])

    model = al.Model(plant, minimize=True)
    row, opening = judged(model, 20, new=HIGH, today=LOW, other=A.Fixed([0.4]))
    assert row["winner"] == "today"
    assert opening.startswith("today did best")
    assert re.search(r"than new: its mean cost was 1.0 lower .* 12 of 20 seeds that both", opening)


@pytest.mark.parametrize(("minimize", "best"), [(False, "high"), (True, "low")])
def test_the_best_has_the_highest_reward_or_the_lowest_cost(judged, minimize, best):
    def steady(env, learner, rng):
        learner.tell(pull := learner.ask(), pull.arm[0] + rng.normal(0, 0.01))

    row, opening = judged(
        al.Model(steady, minimize=minimize), middle=A.Fixed([0.5]), low=LOW, high=HIGH
    )
    assert row["winner"] == best
    assert opening.startswith(f"{best} did best")


def test_an_interval_is_students_and_has_the_sign_of_its_sentence():
    def till(env, learner, rng):
        learner.tell(pull := learner.ask(), pull.arm[0] * rng.normal(-1_800, 50))

    comparison = al.compare(al.Model(till), LOW, {"a": LOW, "b": HIGH}, seeds=5)
    changes = comparison.runs.query("variant == 'b'")["mean_reward"]
    low, high = stats.ttest_1samp(changes, 0).confidence_interval()
    assert comparison.verdicts == [
        f"b did worse than a: its mean reward was {-changes.mean():,.0f} lower "
        f"(95% interval: {-high:,.0f} to {-low:,.0f} lower)."
    ]


def test_there_is_a_row_for_each_setting_and_no_winner_within_the_noise(tmp_path):
    agents = {"moved": A.Fixed([0.5]), "still": A.Fixed([0.5])}
    sweep = {"agents.moved.arm": [[0.4], [0.5], [0.9]], "horizon": [5, 9]}
    al.Study(cone(5), agents=agents, delays={"no": 0, "late": 2}, sweep=sweep, seeds=2).run(
        tmp_path
    )
    winners = al.Results(tmp_path).winners()
    assert list(winners) == ["delay", *sweep, "winner", "measure", "why"]
    assert winners["winner"].fillna("").tolist() == ["moved", "moved", "", "", "still", "still"] * 2


@pytest.mark.long
def test_among_equal_agents_a_winner_is_seldom_named(tmp_path):
    def coin(env, learner, rng, salt):
        pull = learner.ask()
        luck = np.random.default_rng([salt, learner.seed, int(pull.arm[0])]).normal()
        learner.tell(pull, luck)

    model, sweep = al.Model(coin, parameters={"salt": 0}), {"parameters.salt": range(150)}
    al.Study(model, agents={"a": LOW, "b": HIGH}, sweep=sweep, seeds=3).run(tmp_path)
    assert al.Results(tmp_path).winners()["winner"].notna().mean() == pytest.approx(0.05, abs=0.04)


def test_tables_show_the_shares_where_there_are_any(tmp_path, capsys):
    scenario = cone(10, delay=D.Explicit([0] * 7 + [None, 0, 5]), fails=al.Box([0.9], [1]))
    al.Study(scenario, agents={"low": LOW, "high": HIGH}, seeds=2).run(tmp_path)
    lines = al.Results(tmp_path).to_markdown().splitlines()
    assert lines[0].endswith("| failed | silent | pending | runs |")
    assert lines[2].endswith("| 0% | 10% | 10% | 2 |")
    assert lines[3].endswith("| 80% | 20% | 0% | 2 |")
    report(tmp_path, None, None)
    assert re.search(r"failed +silent +pending(?s:.*)80% +20% +0%", capsys.readouterr().out)
    frame = al.Study(al.Model(kiln, until=99), agents={"low": LOW, "high": HIGH}, seeds=1).run()
    assert frame["share_failed"].tolist() == (frame["failed"] / 99).tolist()
    assert "share_silent" not in frame


def jobs(env, learner, rng, power):
    """One after the other. A job of length x earns x to this power."""
    while True:
        length = (pull := (yield learner.pull())).arm[0]
        yield env.timeout(length)
        learner.tell(pull, length**power + rng.normal(0, 0.1))


def customers(env, learner, rng, every=1):
    """The arm sets how long each stays, and not how many come."""

    def customer(luck):
        pull = yield learner.pull()
        yield env.timeout(4 * pull.arm[0])
        learner.tell(pull, 10 + 0.02 * pull.arm[0] + every / 10 + luck)

    while True:
        yield env.timeout(every)
        env.process(customer(rng.normal(0, 0.1)))


ONE_TO_FOUR, SHORT, LONG = al.Box([1], [4]), A.Fixed([1]), A.Fixed([4])


@pytest.mark.parametrize(
    ("power", "horizon", "why"),
    [
        (0.5, None, "the lower total over a run"),  # 150 × 2 against 600 × 1
        (0.5, 200, "the lower total for each unit of time"),  # 150 × 2 against 200 × 1, in a third
        (1, None, "no clearly different total over a run"),  # 150 × 4 and 600 × 1
        (0, None, "no clearly different mean"),  # 150 × 1 against 600 × 1
        (2, None, "long did better"),  # 150 × 16 against 600 × 1
        (0.5, 100, "long did better"),  # 100 × 2 against 100 × 1
    ],
)
@pytest.mark.filterwarnings("ignore:The mean of a pull and the total")
def test_where_the_agent_sets_the_count_of_pulls_the_total_must_agree(judged, power, horizon, why):
    model = al.Model(
        jobs, space=ONE_TO_FOUR, until=600, horizon=horizon, parameters={"power": power}
    )
    row, _ = judged(model, short=SHORT, long=LONG)
    (verdict,) = al.compare(model, SHORT, {"short": SHORT, "long": LONG}, seeds=4).verdicts
    assert why in str(verdict)
    assert isinstance(row["winner"], str) == ("did better" in why)


def test_pulls_that_are_still_out_do_not_set_the_total_against_the_mean(judged):
    row, _ = judged(al.Model(customers, space=ONE_TO_FOUR, until=1_000), short=SHORT, long=LONG)
    assert row["winner"] == "long"  # by 0.06 a pull, though 12 more of its 999 are out


def test_a_model_with_more_business_is_still_compared_by_its_mean(tmp_path):
    model = al.Model(customers, space=ONE_TO_FOUR, until=600, cool_down=20)
    al.Study(model, agents=[SHORT], sweep={"parameters.every": [1, 3]}, seeds=4).run(tmp_path)
    assert re.search(r"went from 10\.1\d* to 10\.3", al.write_report(tmp_path).read_text("utf-8"))
    (verdict,) = al.compare(model, SHORT, {"busy": {}, "quiet": {"every": 3}}, seeds=4).verdicts
    assert "quiet did better than busy" in str(verdict)
    assert "The mean is for one pull" in str(verdict)
