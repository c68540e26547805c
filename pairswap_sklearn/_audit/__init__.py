"""The audit of a fitted model: which slices of held-out rows does it rank wrongly?

Z is the model's score, X the true outcome, and Y membership of a slice. Every slice and
side gets a share of the level before any outcome is read, and is reported only if the
exact test rejects at that share. So, by Bonferroni, the chance of any false finding is
at most the level, however the slices to test are picked. docs/arguments.md has more.

slices          lists the slices from the columns alone, and shares out the level
sums            adds values over all conditions at once, and ``sliced_rows`` over slices
working_model   an approximate fit of the outcome, given the flaws found so far
shortlist       ranks all slices by that fit
confirm         the exact test of one slice, and the size of its flaw
grouped         the same for dependent rows, by ``bets`` on some ``guesses``
search, named   the audit of all slices, or of those that the caller names
caveats         backward scores, wild outcomes and long tails
whole           one audit, from its rows to its result
monitor/        the same null, batch after batch
"""
