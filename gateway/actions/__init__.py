"""All that a person can do: one function each, for the console and the command line alike.

Each takes an `ActionContext`, checks, writes, and adds a line to the audit log, in one transaction.
"""
