"""Any command's tables and records in each format: terminal, HTML, Markdown, RTF, LaTeX, CSV."""
