"""Users' files and options become parts of a session."""
