"""Linear models identified from recorded inputs and outputs."""
