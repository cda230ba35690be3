"""A problem's modes: descents from the start, and from wherever probes of the prior show another basin."""
