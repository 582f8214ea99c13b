"""One module a suite. Each has `run(runner)`, which measures and prints."""
