"""An analysis plan: its endpoints, run as a batch's items are, and the tests across them."""
