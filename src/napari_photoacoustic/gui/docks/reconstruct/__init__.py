"""The guided Reconstruct dock, and each method's own."""
