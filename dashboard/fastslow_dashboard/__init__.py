"""The fastslow dashboard. It draws what the engine computes, and has no public Python interface."""
