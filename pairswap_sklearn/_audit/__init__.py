"""The audit of a fitted model: which slices of held-out rows does it rank wrongly?

Z is the model's score, X the true outcome, and Y membership of a slice. Every slice and
side gets a share of the level before any outcome is read, and is reported only if the
exact test rejects at that share. So, by Bonferroni, the chance of any false finding is
at most the level, however the slices to test are picked. docs/arguments.md has more.

slices      lists the slices from the columns alone, and shares out the level
screen      ranks all slices by an approximate score statistic
confirm     the exact test of one slice, and the size of its flaw
search      ``audit_model``, which screens and confirms in turn
"""
