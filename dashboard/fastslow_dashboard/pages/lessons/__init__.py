"""Lessons: Markdown files that set up the real pages, ask for a prediction, run, and explain."""
