"""The numerical experiments of the five papers, one module each. `papers.py` runs them."""
