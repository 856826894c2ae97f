"""Many analyses, each in a folder of its own, and their meta-analysis."""
