"""Tables, which format figures and compute none."""
