"""The release, which a launcher and its workers must share."""

__version__ = "0.1.0"
