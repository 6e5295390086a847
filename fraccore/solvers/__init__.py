"""Arrays and function pointers in, arrays out. Nothing here knows a scenario or a state's name."""
