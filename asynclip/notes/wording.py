"""The words of every note, by its code. `note` fills its values in."""

FOR_FAILURES = "Set failure= to what a failed pull is worth."
FOR_SILENCE = "If silence stands for a value, such as 0 for no sale, set silence= to that."
FOR_SLOW_PULLS = "If they are only slow, run for longer, and give a Model a cool_down=."
FOR_SEEDS = (
    "To seed the model, start its function with random.seed(int(rng.integers(2**31))), or in a "
    "replication with random.seed(seed), and remove any other seed. Do the same for "
    "np.random.seed, and for each generator that it makes."
)
ONE_ENVIRONMENT = (
    "The learner has its own environment: remove `env = simpy.Environment()`, and use the env "
    "that your function is given, which is learner.env. To keep a function that makes its own, "
    "use Model.from_replications."
)
_SILENT_AGENTS = "agents.Auto(silence=0) or agents.Timeout(agent, rounds)"
_OWN_DRAWS = "Use the draw u, or the rng that your function is given."
_NO_PRUNING = "PhasedPruning pruned no cell, so it did no better than pulling at random."
_CAPPED = (
    "{agent} capped γ, its share of random pulls, at 1/2 in {count:,} of {rounds:,} rounds, so "
    "the regret bound does not apply."
)
_LATE = (
    "{count:,} rewards, {share:.0%} of those that came, missed the deadline of {rounds:,} rounds. "
    "The agent was told {value:g} for them."
)
_POOL = "The pool grew to {count:,} copies of the agent, which each learn alone."
_OUTLIERS = "{count:,} of the results were outliers: far outside the usual range."
_PRUNED = (
    "{agent} pruned {which}, {arm}, and can never return to it. The best arm that a search finds "
    "in what is left is worse by about {gap} a pull. {cause}"
)
_BIASED = (
    "early feedback is a biased sample. agents.Auto() allows for that. For another agent, use "
    "agents.Timeout(agent, rounds)."
)
_OVERLOADED = (
    "the work that its servers can do, so the waits grow with the length of the run. Add servers, "
    "or space the pulls."
)
_NO_TOPS = (
    "Give the reward its lipschitz, or the right best arm: best_at= for a TimeVarying, and best= "
    "for a Function in a Switch."
)

# These say how a log was read, and so explain no regret.
ON_READING_A_LOG = {
    "rows_skipped": "Rows with no issue time are left out: {count:,}.",
    "rows_dropped": "Rows that are invalid are left out: {count:,}.",
    "rows_lost": "Rows with {spellings} in column {column!r} count as lost: {count:,}.",
    "rows_of_other_events": "Rows of other events are left out: {count:,}, of {names}.",
    "unit_assumed": "Durations are read in {unit}. {set_unit} for another.",
}

# These are only in `run.notes`.
REMARKS = ON_READING_A_LOG | {
    # Logs and tables
    "no_lost_value": "No value of column {column!r} is {spellings}.",
    "empty_lines": (
        "{count:,} empty lines between the delays are not rounds; NA marks a lost one."
    ),
    "repeated_events": "Repeats of an id's event are left out: {count:,}.",
    "roles": "the {role} is {column!r}, and the parameters are {parameters}.{left_out}",
    "unheeded_states": (
        "{column!r} may say how a trial ended, but is ignored. If so, set {proposal}."
    ),
    "choice_axis": "{axis!r} is a choice among {choices}.",
    "joined_labels": "some labels of {axis!r} are read as one: {labels}.",
    "not_utf8": (
        "the text is not UTF-8, and was read as {encoding}. If {texts} is garbled, set encoding "
        "to the file's code page."
    ),
    "garbled": "{texts} seems garbled: it was once read in a wrong code page.",
    "whole_values": (
        "every value of {axes} is whole, but any number between is played. To keep them whole, "
        "set integer = {setting}."
    ),
    "idle_axis": (
        "{axis!r} does not apply where {other!r} is {idle}. There it has no effect, and a "
        "measured arm shows it as {value:g}."
    ),
    "empty_as_choice": (
        "{axis!r} is empty or None in {count:,} of the rows, first in {location}. It is therefore "
        "a choice among {choices}."
    ),
    "scattered": (
        "The table's {count:,} points form no full grid. Between them it is a guess, with a "
        "leave-one-out error of {miss:.3g}; the values themselves have a standard deviation of "
        "{spread:.3g}. To play only the measured rows, set interpolate to false."
    ),
    # Scenarios and their runs
    "shifted_noise": (
        "The noise has the mean {mean:.3g}, so every reward is that much off its `mean` on "
        "average. The regret is not affected."
    ),
    "adaptive_delays": "The delays depend on the run, which is outside the paper's theorems.",
    "slow_path": "This long run took the slow path, on SimPy, because {cause}.",
    "interrupted": "Interrupted in round {pulls:,} of {horizon:,}.",
    "interrupted_endless": "Interrupted in round {pulls:,}.",
    "time_ran_out": "The time ran out when the learner had made {pulls:,} of {horizon:,} pulls.",
    # Agents
    "no_pruning_by_paper": (
        f'{_NO_PRUNING} The paper\'s constants need long horizons: try preset="practical".'
    ),
    "no_pruning": (
        f"{_NO_PRUNING} Check that sigma is the noise level and lipschitz the reward's slope."
    ),
    "pruned_nearly_best": _PRUNED,
    "pruned_by_chance": (
        'That can happen by bad luck, above all under preset="practical", where a larger '
        "prune_width makes it rarer. Other causes are a sigma below the noise, a lipschitz below "
        "the reward's slope, and pulls near that arm which fail or time out."
    ),
    "pruned_by_change": (
        "It is made for mean rewards that stay the same; agents.Auto() follows change."
    ),
    "some_late": _LATE,
    "pool_grew": _POOL,
    "pool_waits": (
        f"{_POOL} A copy that still waits learns nothing from the silence. So that it does, put "
        "the pool inside a Timeout."
    ),
    "outliers_as_errors": (
        f"{_OUTLIERS} Auto assumed that they are errors of measurement, and gave them little "
        "weight (an estimate may still count them). If they are real, use Auto(outliers=False). "
        "If they are errors, Auto(outliers=True) says so."
    ),
    "outliers_as_real": (
        f"{_OUTLIERS} Auto assumed that they are real, because they lie mostly on one side. If "
        "they are errors of measurement, use Auto(outliers=True)."
    ),
    "no_recommendation": "The run has no recommendation, as recommend() gave the error {error}.",
    # Feedback
    "mostly_failed": "{share:.0%} of the evaluations failed or never answered.",
    "mostly_silent": (
        "{share:.0%} of the feedback never arrived. If silence stands for a reward, as when only "
        f"sales are reported, use {_SILENT_AGENTS}."
    ),
    "loss_by_arm": (
        "Whether feedback arrives depends on {axis}. If those arms fail, tell the learner with "
        f"fail(pull); if silence stands for a reward, use {_SILENT_AGENTS}."
    ),
    "delay_by_reward": f"The delay depends on the reward, so {_BIASED}",
    "delay_by_reward_or_arm": (
        f"The delay depends on the reward, so unless both just depend on the arm, {_BIASED}"
    ),
    "delay_by_arm": (
        "The delay depends on {axis}, so some arms are judged later than others. That biases no "
        "reward, but it can hold up an agent that waits for every cell. agents.Auto() does not."
    ),
    # Models and studies
    "figure_missing": (
        "The figure {name} is missing: it was recorded only in the warm-up or the cool-down."
    ),
    "figure_nan": (
        "The figure {name} was NaN in {count:,} of its {records:,} records. Its mean leaves those "
        "out."
    ),
    "outside_learner": (
        'The model makes a Learner with an agent of its own. Its figures are under "learner '
        "{number}\", and its pulls are not in the run's mean. To have the study's agents take that "
        'decision too, use learner.named("...") in its place.'
    ),
    "unconfirmed": "The study was stopped before it confirmed what to adopt: run it again.",
    "searched_best": (
        "The best fixed arm was found by search: each exact regret may be higher, by {gap} at most."
    ),
    # Why a study's agent may have done no better than random play
    "undelivered": "{share:.0%} of the feedback never arrived.",
    "long_waits": "Feedback waited {wait:,.0f} of the {horizon:,.0f} rounds on average.",
    "nothing_to_learn": (
        "On average every arm is as good as the best, so there is nothing to learn."
    ),
    "short_horizon": (
        "The horizon may be too short for this noise, this dimension or the agent's constants."
    ),
}

# A single run also issues these as an `AsynclipWarning`.
WARNINGS = {
    "many_rows_dropped": (
        "That is {share:.0%} of the log, so the total delay may be far too low. If they are "
        "feedback that never came, set {option} to their value."
    ),
    "ran_in_python": "Your code ran as plain Python. {error}",
    "overloaded": f"The queue is overloaded: pulls bring {{share:.0%}} of {_OVERLOADED}",
    "swamped": f"The queue is overloaded: pulls bring far more than {_OVERLOADED}",
    "missed_tie": (
        "Your process delivered feedback just after a pull, by a rounding error in the time, so "
        "that pull did not see it. Wait with parts.timeout(units) in place of env.timeout(units * "
        "period)."
    ),
    "capped": _CAPPED,
    "capped_by_paper": f'{_CAPPED} Try preset="practical".',
    "eta_above_beta": (
        "LipschitzExp3 has eta {eta:g} above beta {beta:g}. Its proof needs η ≤ β to keep each "
        "update small, so the regret bound does not apply."
    ),
    "clipped": (
        "{agent} clipped {count:,} rewards that lay outside [{low:g}, {high:g}]. Set "
        "reward_range=[low, high] to cover them."
    ),
    "mostly_late": f"{_LATE} Give it longer.",
    "pruned_best": _PRUNED,
    "too_steep": (
        "The reward has a slope of {slope:.3g} {where}, which breaks the Lipschitz constant of "
        "{assumed:g} that {agent} assumes. The agent may miss the best arm."
    ),
    "other_silence": (
        "{agent} takes silence for {own:g}, but the run counts it as {silence:g}. Give the agent "
        "the same value."
    ),
    "loss_by_reward": (
        "Whether feedback arrives depends on its reward, so the agent sees a biased sample and "
        f"may learn nothing. If silence stands for a reward, use {_SILENT_AGENTS}."
    ),
    "stuck": (
        "The agent was stuck waiting on the cell around {arm}: it kept pulling there, and no "
        "feedback came. If those arms fail, tell the learner with fail(pull). Auto, "
        "ThompsonZooming and AdaptiveExp3 also leave a cell that stays silent."
    ),
    "evaluations_lost": "{count:,} of {attempts:,} evaluations were lost: {error}.",
    "unpaired": (
        "The runs are not paired, and cannot be repeated: one seed gave two different runs. The "
        "model draws from a generator that the seed does not set, or keeps state from run to run. "
        f"Unless it is state, the intervals hold, but are wider than they need be. {FOR_SEEDS}"
    ),
}

# These put a run's regret or mean in doubt, so a study warns of them too.
DOUBTS = {
    # The user's code
    "changed_while_attached": (
        "This run does not start as the one before: `{name}` in your code changed while that one "
        "was attached. If your model changed it, all is well. If a function of the scenario did, "
        "make that function anew for each run."
    ),
    "own_generator": (
        "Your code draws from a generator of its own, `{name}`. Each run starts that anew, so "
        f"every seed gets the same draws. {_OWN_DRAWS}"
    ),
    "global_generator": (
        "Your code draws from the global generator of `{name}`, so this run depends on all "
        f"earlier draws, and not on its seed alone. {_OWN_DRAWS}"
    ),
    # Regret
    "all_arms_fail": (
        "The run has no regret, because every arm that was tried for the best one fails. If some "
        "arm works, give the best of those as the reward's best=."
    ),
    "unrepeatable": (
        "The run has no regret, because its mean reward is not repeatable: at {arm} the function "
        "gave {mean:.6g} and then {again:.6g}. Let it return the mean alone, from its arguments "
        "alone, and put what is random in the scenario's noise."
    ),
    "best_beaten": (
        "A pulled arm beat the best arm known, {arm} with the mean {mean:.6g}. This run's regret "
        "is against {best}, with {best_mean:.6g}. In runs that never came near it the regret is "
        "too low: give the reward best={best}, or its lipschitz."
    ),
    "top_beaten": (
        "The run has no dynamic or simple regret: in round {round:,} the arm {arm} has the mean "
        f"{{mean:.6g}}, and so beats the best known for that round, {{top:.6g}}. {_NO_TOPS}"
    ),
    "tops_fall_short": (
        "The run has no dynamic or simple regret: the search for each round's best arm falls "
        f"short by {{shortfall:.3g}}. {_NO_TOPS}"
    ),
    # Means
    "failed_left_out": (
        f"{{figure}} leaves out the {{share:.0%}} of pulls that failed. {FOR_FAILURES}"
    ),
    "lost_left_out": (
        f"{{figure}} leaves out the {{share:.0%}} of pulls that were given up. {FOR_SILENCE}"
    ),
    "pending_left_out": (
        f"{{figure}} leaves out the {{share:.0%}} of pulls that were never told. {FOR_SILENCE} "
        f"{FOR_SLOW_PULLS}"
    ),
    "late_as_silence": (
        "{figure} counts feedback that is still on its way as silence: about {share:.0%} of it, "
        "or more. Run for longer, and give a Model a cool_down=."
    ),
    # Models
    "cut_short": (
        "The model's function went on past the end of the run, and was stopped before it "
        "returned. Any figures that it would have returned are missing."
    ),
    "no_time": f"No time passed: do its processes run in a second Environment? {ONE_ENVIRONMENT}",
    "unused_name": (
        "Fixed has an arm for the learner {name!r}, which the model never asked for. It named "
        "{known}."
    ),
}

# These say where an inner note comes from.
WRAPPERS = {
    "of_learner": "For {name}: {inner}",
    "of_pooled_copy": "In a copy in the pool: {inner}",
    "of_table": "In the table of {contents}, {inner}",
    "with_direction": "{inner} A {better} value is better.",
}
