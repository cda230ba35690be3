"""The multiscale method without and with a preconditioner, side by side."""
