"""A session's one result, and the figures that follow from it."""
