"""Models in DAVE-ML (ANSI/AIAA S-119-2011)."""
