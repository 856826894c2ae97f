"""The report of `nami rehearse`."""
