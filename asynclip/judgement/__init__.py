"""From the scores of many runs to verdicts, and to advice on what to adopt."""
