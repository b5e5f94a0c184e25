"""The documentation site: the Markdown pages, and an API reference from the docstrings."""
