"""Designs that are learned from other rows than those which they test.

crossfit        splits the rows, tests each fold, and merges the p-values
spread          chooses between the mean of the outcome and its tails
"""
