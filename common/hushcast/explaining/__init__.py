"""A round in a paper's symbols, read off the recipes that make its bytes.

`names` says what each packet is called, `equations` turns one part's recipes into XORs of those
names, `signals` lists the multicast, and `explanation` lays a whole round out.
"""
