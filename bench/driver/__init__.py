"""Runs the measuring programs, one allocator a process, and prints what they found."""
