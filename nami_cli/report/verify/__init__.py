"""What `nami verify` prints."""
