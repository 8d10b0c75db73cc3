"""The parts of the analyst's pages."""
