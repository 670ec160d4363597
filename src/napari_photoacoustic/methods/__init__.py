"""The reconstruction methods, their registry, and the one function that runs them."""
