"""Scores that accumulate during a run."""
