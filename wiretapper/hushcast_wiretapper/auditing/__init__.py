"""The audit: trials in memory in which attackers guess, and the statistics of their guesses."""
