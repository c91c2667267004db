"""Records that come as a table of numbers: SEL's compressed event reports, and CSV."""
