"""The public names for Python, on the same code as the app and the command line."""
