"""The kinds of reading: a `Law` for each, which says what it would be in free space."""
