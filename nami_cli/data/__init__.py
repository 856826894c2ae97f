"""Reading and checking a trial's data. The layers above trust the `Trial` that comes out."""
