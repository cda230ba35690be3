"""The result of a solve: what is kept of it, its verdict, and all that can be asked of it."""
