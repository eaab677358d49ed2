"""Quick floating-point values of any formula. They choose what is worth a closer look, and never give a verdict."""
