"""What one heading or one cell means, whatever table it stands in: words, numbers, dates, grades and states."""
