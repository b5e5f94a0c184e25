"""A whole deployment on one host, with the same server and client as on separate hosts."""
