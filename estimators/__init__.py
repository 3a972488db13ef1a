"""Filters, banks, regressions and identifiers."""
