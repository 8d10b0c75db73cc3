"""The tables on a sheet: where each lies, the role of each column, and which portfolio to read.

`layout` finds the tables, each a `Block`. `columns` suggests roles from their headings, and `roles` proves them from
their `values`. `asking` puts what stays in doubt to the user. `titles` checks what the words around a table say, and
`portfolios` keeps the rows of one history.
"""
