"""Measuring the stability margins of a running loop, by pulses in copies of its runs."""
