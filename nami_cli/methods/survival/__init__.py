"""What the methods for censored times share beyond `summaries/`: a note."""
