"""The comparison of schemes, as plots and as CSV."""
