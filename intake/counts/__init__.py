"""Tables of counts, in any layout, and transition matrices."""
