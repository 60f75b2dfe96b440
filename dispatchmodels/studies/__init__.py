"""Studies drive the pass from a Case to a checked Result, once or many times."""
