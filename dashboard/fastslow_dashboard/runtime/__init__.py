"""Work and its cancelling, frames, and each visitor's share of the processor."""
