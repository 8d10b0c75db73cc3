"""Every change that can be made to a session. Each is a function of an `Edit`, and returns its words for the log."""
