"""From a log of sales to what each policy would gain over first fit."""
