"""The version, read by the build and by the package."""

__version__ = "0.3.0"
