"""Changing a test's own settings file, for the forms in the browser and for `inspect --write`.

`inbox` finds the test and its file, and `draft` is that file's text before it is saved. `form`
draws fields from the settings' `declarations`, and `answers` applies what was entered. `trial`
calculates a test outside the lake, and `own_file` writes the file.
"""
