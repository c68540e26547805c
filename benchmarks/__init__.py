"""Every measured claim in the docs. Run ``python -m benchmarks --help``."""
