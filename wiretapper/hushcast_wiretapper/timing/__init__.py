"""`wiretap-timing`: from the times of a round's traffic, did the victim want the one long file?

`intervals` turns what a wiretapper saw into named numbers, and `learner` learns from them.
"""
