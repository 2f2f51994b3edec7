"""From a log of sales to what seat control would gain."""
