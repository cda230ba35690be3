"""The application round the pages: the command, navigation, the address and the keys."""
