"""The method merging with its exact-gradient limit, and the rates at which it does."""
