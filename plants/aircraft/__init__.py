"""Aircraft with six degrees of freedom."""
