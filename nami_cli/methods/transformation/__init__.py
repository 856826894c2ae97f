"""What MI, NAMI and LTM share: a trial's columns as margins, and a fit as an estimate."""
