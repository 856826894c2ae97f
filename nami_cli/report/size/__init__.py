"""What `nami size` prints and writes."""
