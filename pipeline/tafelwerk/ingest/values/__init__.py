"""From cells to dates, numbers, ages and codes."""
