"""The Import dock, which asks for whatever a file or a layer does not say."""
