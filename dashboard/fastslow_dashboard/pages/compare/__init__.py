"""The Compare page: without and with preconditioning, and a race between methods."""
