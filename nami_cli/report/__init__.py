"""A result to a terminal, a table, a figure or a page. It computes no statistics."""
