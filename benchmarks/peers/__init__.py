"""One script per rival tool. Each takes a case file, prints one JSON line, and runs in an environment of its own."""
