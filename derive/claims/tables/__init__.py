"""Reading tables, and verdicts on them."""
