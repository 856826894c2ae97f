"""What `nami simulate` prints and writes."""
