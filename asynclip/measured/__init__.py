"""Tables of trials, as rewards and as runtimes.

`trials` reads one: `rows` leaves out what is no finished trial, and `roles` tells the columns
apart. `axes` and `measurements` then make a space of it, and `scattered` fills that in.
"""
