"""The studies, each of which solves one or many dispatches of a case and returns checked results."""
