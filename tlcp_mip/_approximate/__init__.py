"""The paper's approximate method."""
