"""The nominal description of a loop from which estimators and controllers are built."""
