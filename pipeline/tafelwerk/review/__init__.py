"""Every doubt about the data or the result."""
