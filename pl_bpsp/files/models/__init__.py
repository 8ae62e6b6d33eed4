"""Read the files of graphs, QUBOs and Pauli lists, in which each cell is either used or named.

Each parser hands whole rows to `edge_rows.py`, which refuses a row that has a cell too many. Only
`edge_tables.py` may leave a cell out, and its notices are made from whatever is left over.
"""
