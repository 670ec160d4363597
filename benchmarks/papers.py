"""Rerun the numerical experiments of the five papers, and write docs/papers.md."""

import warnings

from experiments import filbir, finch, kunyansky, quinto, schwab
from pages import page

import napari_photoacoustic as pa

if __name__ == "__main__":
    # The papers' settings go on purpose beyond what is advisable.
    warnings.simplefilter("ignore", pa.PhotoacousticWarning)
    with page("papers", "The papers' experiments, repeated", "python benchmarks/papers.py"):
        for paper in kunyansky, finch, filbir, schwab, quinto:
            paper.run()
