"""What the plots share, and the figures that a result's own page shows too.

matplotlib is imported only when something is drawn.
"""
