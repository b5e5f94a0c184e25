"""Reading an array from text, as researchers save it.

`sources` cuts the text into rows of strings, `layout` finds the table among titles and labels,
`entries` and `numbering` say what the strings mean, and `parse` makes a checked array of them.
"""
