"""The exact audit: mutual information on tiny instances, by enumerating the scheme's randomness."""
