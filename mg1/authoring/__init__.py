"""Build the notebooks, generate the exercises from the solutions, and hand them out."""
