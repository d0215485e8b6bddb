"""Reports, the overview, comparisons and exports, all from what a lake has published.

Import the module that you need: the pages load matplotlib, which an export or a worked sheet in
the terminal can do without.
"""
