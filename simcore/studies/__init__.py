"""Simulations of many runs, and the studies that are built from them."""
