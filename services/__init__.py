"""The service: the API, the workers and the command line.

It is installed as `fraccore.services`, so that it shadows no `services` of the user's. Its own imports are
therefore relative.
"""
