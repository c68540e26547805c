"""What an audit and a monitor read: a model, some rows, and their true outcomes.

rows         reads all three, with any groups and strata, and checks them
models       asks a model for its scores
scores       the one rule by which columns of scores are matched to classes
conditions   what a rule can say of a row
cuts         chooses a column's conditions, from that column alone
named        the slices that a caller names
conform      gives a later batch the columns and the types of the reference rows
"""
