"""The forms that a file can have. Each becomes rows of text."""
