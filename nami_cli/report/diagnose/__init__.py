"""What `nami diagnose` prints and writes."""
