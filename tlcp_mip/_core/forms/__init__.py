"""The smooth part of the objective, in the shapes that the back ends work on."""
