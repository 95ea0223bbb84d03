"""Compiling, threads, memory, progress and linear algebra."""
