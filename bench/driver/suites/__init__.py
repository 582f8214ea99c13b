"""One module a suite. Each has `run(session)`, which measures and prints."""
