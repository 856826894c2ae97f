"""A descriptive table's files to its patients, cells and terms."""
