"""Nonlinear regression over a window of readings (Nelson 2005, chapter 4)."""
