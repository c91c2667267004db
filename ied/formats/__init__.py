"""Files and frames as other equipment writes them."""
