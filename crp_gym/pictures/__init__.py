"""Renders of the train, plots of a comparison, and the HTML report."""
