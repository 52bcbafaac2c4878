"""A survey's result: means, budgets, cautions and tables."""
