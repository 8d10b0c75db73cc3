"""The parts of the pages on which an expert answers."""
