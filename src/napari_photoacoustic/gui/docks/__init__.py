"""The plugin's docks."""
