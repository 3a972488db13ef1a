"""The roles in a loop, and the values that pass between them."""
