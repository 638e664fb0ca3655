"""The problem as Pyomo models."""
