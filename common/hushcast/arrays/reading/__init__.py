"""Reading an array as researchers write it, and never another array in silence.

A table stays a valid PDA when it loses a column, and often when it is transposed, so validity
proves nothing about a reading. The rule is instead that all text ends in one of three places:
in the array, in its notation's grammar (a bracket, a comment), or among the pieces left out.
`accounting` refuses a piece that could be entries, and the caller is told of the others. Where
two readings remain, the error names the one of `choices` that decides.

1. `sources` picks the grammar: JSON, `latex`, a `program` or `delimited` lines. A `workbook` is
   known by its bytes. Each gives grids, which are rows of strings.
2. `entries` says what one string means, and `names` which words of a grid name signals.
3. `layout` finds the table among titles and labels, and `numbering` numbers its signals.
4. `decide` keeps the one reading of a grid that holds and suits its `labels` and stated `sizes`.
   `picking` chooses among the grids.
"""
