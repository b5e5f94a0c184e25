"""The attacker that knows no scheme: it learns from labelled trials what betrays a demand."""
