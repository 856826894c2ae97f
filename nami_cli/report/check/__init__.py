"""What `nami check` prints."""
