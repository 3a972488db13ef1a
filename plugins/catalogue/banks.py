"""Multiple-model estimation and partitioned control."""
