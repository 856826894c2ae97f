"""What `nami plan` shows and writes."""
