"""Random models whose truth is known by construction, and a judge of what a solve says of them.

A family plants a truth in a well-scaled `Blueprint`. A `Disguise` then writes it in other origins
and units. `python -m tests.planted --help` describes the command.
"""
