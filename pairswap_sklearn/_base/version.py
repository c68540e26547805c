"""The version of the package, which reports record."""

VERSION = "0.6.0"
