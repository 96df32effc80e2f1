"""Monte Carlo evaluations: the paper's, and what it leaves out."""
