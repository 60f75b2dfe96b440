"""Explain why a model has no feasible schedule: by comparing capacity with load, and by the least changes that help."""
