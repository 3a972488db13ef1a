"""The geometric nonlinear filter of Bishop (1990), and the observer from which it grew."""
