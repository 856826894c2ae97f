"""A plan's descriptive tables, for every format."""
