"""Maximum flow by Goldberg and Tarjan's push-relabel method, and the minimum cuts that it shows.

A network has no source and no sink. Instead each node has an excess: a supply if it is positive, and a demand if it
is negative. The flow is maximal once no supply can reach a demand. Excesses may then change, and the flow go on.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import i64, inline, jit, kernel, u32, u64
from gpusearch.graph import Array
from gpusearch.search.csr import AHEAD, edges
from gpusearch.search.stepping import STEP_WORK

NODE_COST, ARC_COST = 25, 5
"""The counted work of visiting a node, and each of its arcs."""
MOST_CAPACITY = 2**61
"""All capacities and excesses together may come to this."""


class Network(NamedTuple):
    """A flow network, with the state of the push-relabel method."""

    offsets: Array
    neighbors: Array
    reverse: Array
    """For each arc, the position of the opposite one."""
    residual: Array
    is_entry: Array
    """Whether the opposite arc has residual capacity."""
    excess: Array
    heights: Array
    """At most a node's distance from a demand; or the number of nodes, if it can reach none."""
    queue: Array
    """A ring of the nodes that have a supply to pass on."""

    @property
    def scan_cost(self) -> int:
        return 20_000 + NODE_COST * len(self.excess) + ARC_COST * len(self.neighbors)


def network(excess: Array, tails: Array, heads: Array, forward: Array, backward: Array) -> Network:
    """Build a network. Each pair of a tail and a head has a capacity in either direction."""
    n, arcs = len(excess), 2 * len(tails)
    net = Network(
        offsets=np.zeros(n + 1, np.uint32),
        neighbors=np.empty(arcs, np.uint32),
        reverse=np.empty(arcs, np.uint32),
        residual=np.empty(arcs, np.int64),
        is_entry=np.empty(arcs, np.uint8),
        excess=excess.astype(np.int64),
        heights=np.empty(n, np.uint32),
        queue=np.zeros(n + 1 + AHEAD, np.uint32),
    )
    forward, backward = np.asarray(forward, np.int64), np.asarray(backward, np.int64)
    _link(net, np.asarray(tails, np.uint32), np.asarray(heads, np.uint32), forward, backward)
    return net


def maximise(net: Network) -> Iterator[int]:
    """Push a maximum flow through the network.

    Yields its work as it goes. The heights are measured anew once pushing has cost about as much as that does.
    """
    _serve_neighbours(net)
    while count := _measure_heights(net):
        yield net.scan_cost
        first, allowance = 0, net.scan_cost // 2
        while count and allowance > 0:
            first, count, work = _discharge(net, first, count, min(allowance, STEP_WORK))
            allowance -= work
            yield work
    yield net.scan_cost


def minimum_cuts(net: Network) -> Array:
    """After `maximise`: a rank for each node. Those up to any rank but the top are a minimum cut's source side.

    Rank 0 is on the source side of every minimum cut, and the top rank, which is the number of nodes plus one, of none.
    Two nodes have the same rank only if no minimum cut parts them.
    """
    return _rank_components(net)


@kernel
def make_terminals(net: Network, first: int, last: int, sign: int) -> None:
    """Give these nodes more supply, or for a `sign` of -1 more demand, than their arcs could ever carry."""
    for v in range(first, last):
        net.excess[v] = sign
        for e in edges(net, v):
            net.excess[v] += net.residual[e] if sign > 0 else -net.residual[net.reverse[e]]


@kernel
def _link(net: Network, tails: Array, heads: Array, forward: Array, backward: Array) -> None:
    """Fill in the network's arcs.

    Each node's offset starts at the end of its arcs, and moves down as they are filled in.
    """
    for i in range(len(tails)):
        net.offsets[tails[i]] += 1
        net.offsets[heads[i]] += 1
    for v in range(len(net.excess)):
        net.offsets[v + 1] += net.offsets[v]
    for i in range(len(tails) - 1, -1, -1):
        out = net.offsets[tails[i]] = u32(net.offsets[tails[i]] - 1)
        back = net.offsets[heads[i]] = u32(net.offsets[heads[i]] - 1)
        net.neighbors[out], net.reverse[out], net.residual[out] = heads[i], back, forward[i]
        net.neighbors[back], net.reverse[back], net.residual[back] = tails[i], out, backward[i]
        net.is_entry[out], net.is_entry[back] = backward[i] > 0, forward[i] > 0


@inline
def _look_ahead(net: Network, place: int, per_arc: Array) -> None:
    """Ask for the memory of the nodes that come later in the queue."""
    simd.prefetch(net.offsets, net.queue[u64(place + AHEAD)])
    first_arc = net.offsets[net.queue[u64(place + AHEAD // 2)]]
    simd.prefetch(net.neighbors, first_arc)
    simd.prefetch(per_arc, first_arc)


@kernel
def _serve_neighbours(net: Network) -> None:
    """A greedy start, in which no demand gets more than it asks for. In a matching that is most of the flow."""
    for v in range(len(net.excess)):
        for e in edges(net, v):
            if net.excess[v] <= 0:
                break
            amount = min(min(net.excess[v], net.residual[e]), -net.excess[net.neighbors[e]])
            if amount > 0:
                _push(net, v, e, amount)


@kernel
def _measure_heights(net: Network) -> int:
    """Breadth first from the demands. Queues the supplies that can reach one, and returns their count."""
    n, head, tail = len(net.excess), u64(0), u64(0)
    for v in range(n):
        net.heights[v] = 0 if net.excess[v] < 0 else n
        net.queue[tail] = v
        tail += u64(net.excess[v] < 0)
    while head < tail:
        v = net.queue[head]
        _look_ahead(net, i64(head), net.is_entry)
        head += u64(1)
        for e in edges(net, v):
            u = net.neighbors[e]
            is_new = (net.heights[u] == n) & (net.is_entry[e] != 0)
            net.heights[u] = u32(net.heights[v] + 1) if is_new else net.heights[u]
            net.queue[tail] = u
            tail += u64(is_new)
    count = 0
    for v in range(n):
        net.queue[count] = v
        count += (net.excess[v] > 0) & (net.heights[v] < n)
    return count


@kernel
def _discharge(net: Network, first: int, count: int, allowance: int) -> tuple[int, int, int]:
    """Each queued node pushes its supply downhill, and is raised if any is left. Returns the queue and the work."""
    n, work = len(net.excess), 0
    while count and work < allowance:
        v = net.queue[u64(first)]
        _look_ahead(net, first, net.residual)
        first = first + 1 if first < n else 0
        count = count - 1
        lowest = n
        for e in edges(net, v):
            u = net.neighbors[e]
            if net.residual[e] and net.heights[u] < net.heights[v]:
                if _push(net, v, e, min(net.excess[v], net.residual[e])):
                    count = _enqueue(net, first, count, u)
                if not net.excess[v]:
                    break
            lowest = min(lowest, i64(net.heights[u]) if net.residual[e] else n)
        if net.excess[v]:
            net.heights[v] = min(lowest + 1, n)
            if net.heights[v] < n:
                count = _enqueue(net, first, count, v)
        work += NODE_COST + ARC_COST * len(edges(net, v))
    return first, count, work


@inline
def _push(net: Network, v: int, e: int, amount: int) -> bool:
    """Push so much flow along an arc. Returns whether the arc's head has a supply now, and had none before."""
    u = net.neighbors[e]
    net.residual[e] -= amount
    net.residual[net.reverse[e]] += amount
    net.is_entry[e], net.is_entry[net.reverse[e]] = 1, net.residual[e] > 0
    net.excess[v] -= amount
    net.excess[u] += amount
    return 0 < net.excess[u] <= amount


@inline
def _enqueue(net: Network, first: int, count: int, v: int) -> int:
    place, n = first + count, len(net.excess)
    net.queue[u64(place if place <= n else place - n - 1)] = v
    return count + 1


@jit
def _rank_components(net: Network) -> Array:
    """Rank the nodes by their strong components.

    Tarjan's algorithm closes a strong component of the residual network only after all those that it can reach.
    """
    n = len(net.excess)
    ranks = np.full(n, n + 1, np.int32)
    lows = np.zeros(n, np.int32)
    cursors = net.offsets.copy()
    path = np.empty(n, np.uint32)
    numbers = np.empty(n, np.int32)
    open_nodes = np.empty(n + 1, np.uint32)
    rank = opened = 0
    for is_free in range(2):
        for root in range(n):
            if lows[root] or net.heights[root] < n or not (is_free or net.excess[root] > 0):
                continue
            path[0], depth = root, 0
            while depth >= 0:
                v = path[u64(depth)]
                if not lows[v]:
                    opened += 1
                    open_nodes[opened], lows[v], numbers[depth] = v, opened, opened
                if _next_unseen(net, lows, cursors, v):
                    depth += 1
                    path[depth] = net.neighbors[cursors[v]]
                    continue
                if lows[v] == numbers[depth]:
                    rank += is_free
                    while opened >= numbers[depth]:
                        ranks[open_nodes[opened]], lows[open_nodes[opened]] = rank, n + 1
                        opened -= 1
                depth -= 1
    return ranks


@inline
def _next_unseen(net: Network, lows: Array, cursors: Array, v: int) -> bool:
    """Move v's cursor on to a residual arc whose head has not been seen, if there is one."""
    for e in range(u64(cursors[v]), u64(net.offsets[v + 1])):
        if net.residual[e]:
            if not lows[net.neighbors[e]]:
                cursors[v] = e
                return True
            lows[v] = min(lows[v], lows[net.neighbors[e]])
    return False
