"""One versioned format for arrays and their metadata, with no pickle in it."""
