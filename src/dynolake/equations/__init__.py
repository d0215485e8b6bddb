"""One pure function per published equation, in a module per source.

Every argument is a keyword whose name ends in its unit (`_mol_mol` and `_ratio` are fractions,
never percent), and takes a float, a numpy array or a polars expression. A function gives the
printed formula and nothing more: it neither checks its range nor guards a division by zero.

A † in a docstring marks a formula that was not read in the legal text. It is confirmed only by
reproducing a worked example, or by agreeing with an exact balance.
"""
