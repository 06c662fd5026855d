"""The paper's static estimators, and their global search."""
