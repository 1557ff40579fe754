"""The release, which a launcher and its workers must share. Each release raises it."""

__version__ = "0.4.0"
