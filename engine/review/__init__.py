"""Checks on a posterior, and the estimates that a validator sets beside it."""
