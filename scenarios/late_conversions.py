"""A visitor buys with a chance that falls with the price."""

import math

import asynclip as al


@al.jit
def revenue(x):
    return x[0] * 0.5 * math.exp(-x[0] / 25)


@al.jit
def sale(mean, x, u):
    return x[0] * (u < mean / x[0])
