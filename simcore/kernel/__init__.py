"""The event kernel: one loop, flown by a batch of runs in lock step."""
