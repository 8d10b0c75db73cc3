"""What the Basel rules make of a PD."""
