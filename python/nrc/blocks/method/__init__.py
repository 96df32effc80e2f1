"""The paper's four blocks."""
