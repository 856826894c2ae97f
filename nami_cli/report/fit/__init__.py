"""The result of `nami fit`, as sentences, tables, records, figures and a page."""
