"""From cells to numbers, money, dates and times."""
