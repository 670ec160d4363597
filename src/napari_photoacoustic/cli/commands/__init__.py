"""The subcommands of ``photoacoustic``, one in each module."""
