"""A trial's files with dummy arms in place of the real ones, which no later step then sees."""
