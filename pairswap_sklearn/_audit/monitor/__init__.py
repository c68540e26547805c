"""Watch a deployed model, with a chance of at most alpha of ever raising a false alarm.

Each batch has the audit's null by itself. Every slice and side has an account, into
which a part of alpha is paid before a batch is read, and which is then multiplied by
the batch's e-value. An account that reaches 1 is an alarm. For the true nulls, the
total wealth plus all that is still to be paid in is a supermartingale that starts at no
more than alpha. So by Ville's inequality it reaches 1 with a chance of at most alpha.
Giving an account up only lowers it. docs/arguments.md has more.

curve      the running guess of the outcome at each score
windows    an approximate z-score of every slice, since its flaw probably began
accounts   the budget, the deposits and the bets of one class
alarms     which of the accounts that have reached 1 to report
start      the slices to watch, and the state after the reference rows
watch      all that a monitor holds, and its step from one batch to the next
"""
