"""Writes into a user's output folder without losing anything.

Every command that writes a folder follows three rules. One process writes to the folder at a time (`claim`). A file is
deleted or replaced only if Stockstep wrote it and nobody has changed it (`manifest`). New files replace the old ones
only when all of them are complete (`folder`).
"""
