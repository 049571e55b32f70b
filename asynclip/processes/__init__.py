"""SimPy: the learner, the reward oracle and the delay channel, and what joins them."""
