"""What `nami batch` prints and writes."""
