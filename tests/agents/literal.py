"""The paper's pseudo-code, line by line and slow. It shares no code with the package.

A node is (depth, where it is). Both algorithms are given a tree and a run's arms and rewards, and
work out what must have been done.
"""

import itertools
import math


class Cube:
    """A node has an index along each axis."""

    def __init__(self, dim):
        self.root = (0, (0,) * dim)

    def children(self, node):
        depth, index = node
        halves = itertools.product([0, 1], repeat=len(index))
        return [
            (depth + 1, tuple(2 * i + h for i, h in zip(index, half, strict=True)))
            for half in halves
        ]

    def diameter(self, node):
        return 2.0 ** -node[0]

    def holds(self, node, x):
        return all(low <= value < high for low, high, value in zip(*corners(node), x, strict=True))


def corners(node):
    depth, index = node
    return tuple(i / 2**depth for i in index), tuple((i + 1) / 2**depth for i in index)


class Cover:
    """Any tree over a finite set. A node has the set of its points; `cells(h)` lists those."""

    def __init__(self, cells):
        self._cells = cells
        self.root = (0, frozenset(cells(0)[0]))

    def children(self, node):
        depth, members = node
        return [(depth + 1, frozenset(c)) for c in self._cells(depth + 1) if c[0] in members]

    def diameter(self, node):
        return 2.0 ** -node[0] if len(node[1]) > 1 else 0.0

    def holds(self, node, index):
        return index in node[1]


def incoming(t, delays):
    return [s for s in range(1, t + 1) if s + delays[s - 1] == t]


def phased_pruning(tree, rewards, delays, delta, sigma, scale=1.0, width=8.0):
    """Returns the node pulled in each round, the final U_m, and the count of ignored feedback."""
    horizon, pulled, ignored = len(rewards), [], 0
    t, m, active = 1, 1, [tree.root]
    while t <= horizon:
        unfinished, v, mean = list(active), dict.fromkeys(active, 0), dict.fromkeys(active, 0.0)
        v_m = scale * sigma**2 * (2 * math.log(horizon) + math.log(2 / delta)) * 2 ** (2 * m - 1)
        v_m = max(1, math.ceil(v_m))
        while t <= horizon and unfinished:
            for u in list(unfinished):
                if u not in unfinished:
                    continue
                pulled.append(u)
                for s in incoming(t, delays):
                    node = pulled[s - 1]
                    if node not in unfinished:
                        ignored += 1
                        continue
                    mean[node] = (mean[node] * v[node] + rewards[s - 1]) / (v[node] + 1)
                    v[node] += 1
                    if v[node] >= v_m:
                        unfinished.remove(node)
                t += 1
                if t > horizon:
                    break
        if unfinished:
            break
        best = max(mean.values())
        active = [c for u in active if not best - mean[u] > width * 2**-m for c in tree.children(u)]
        m += 1
    return pulled, active, ignored


def lipschitz_exp3(tree, arms, rewards, delays, eta, beta, bonus, rate=None):
    """Returns π_1 .. π_(T+1) by node, each zoomed node's round, and the count of capped γ.

    With `rate(t, active)` it is Adversarial Zooming instead, as docs/agents.md states it.
    """
    horizon, root = len(arms), tree.root
    gain, evidence, share, parent = {root: 0.0}, {root: 0.0}, {root: 1.0}, {}
    pis, betas, chosen, zoomed, capped = [], [], [], {}, 0

    def act(s, v):
        while v not in pis[s - 1]:
            v = parent[v]
        return v

    for t in range(1, horizon + 2):
        if rate:
            eta = beta = min(beta, rate(t, len(gain)))
        gamma = (1 + bonus) * beta * len(gain)
        capped += gamma > 0.5 and t <= horizon
        gamma = min(gamma, 0.5)
        w = {u: share[u] * math.exp(eta * g) for u, g in gain.items()}
        pis.append({u: (1 - gamma) * w[u] / sum(w.values()) + gamma / len(w) for u in w})
        betas.append(beta)
        if t > horizon:
            break
        chosen.append(next(u for u in w if tree.holds(u, arms[t - 1])))
        for s in incoming(t, delays):
            for v in gain:
                earned = rewards[s - 1] * (act(s, v) == chosen[s - 1])
                gain[v] += (earned + bonus * betas[s - 1]) / pis[s - 1][act(s, v)]
        for v in list(gain):
            evidence[v] += beta / pis[-1][v]
            calm = not rate or beta + beta / pis[-1][v] <= math.exp(tree.diameter(v)) - 1
            if 1 / beta + evidence[v] < t * tree.diameter(v) and calm:
                zoomed[v] = t
                for child in tree.children(v):
                    share[child], parent[child] = share[v] / len(tree.children(v)), v
                    gain[child], evidence[child] = gain[v], evidence[v]
                del gain[v]
    return pis, zoomed, capped
