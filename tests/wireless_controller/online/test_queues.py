"""The queues against plain deques."""

from collections import defaultdict, deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.meshes import line_mesh
from wireless_controller.offline.design import Routes
from wireless_controller.online.queues import Queues

seeds = st.integers(0, 2**32)


@settings(max_examples=30)
@given(seeds, st.integers(2, 5), st.integers(1, 60))
def test_queues_conserve_each_flow_under_any_routes_and_rates(seed, nodes, slots):
    random = np.random.default_rng(seed)
    mesh = line_mesh(nodes, neighbours={"range_m": 100}, flows=[{"from": "all", "to": "all"}])

    def sparse(*shape):
        return random.exponential(size=shape) * (random.random(shape) < 0.6)

    routes = Routes.from_dense(sparse(mesh.sender.size, nodes))
    queues = Queues(mesh, routes, slots, grain=sparse(mesh.source.size) / 2)
    offered = np.zeros(mesh.source.size)
    for slot in range(slots):
        offered += (arrivals := sparse(mesh.source.size))
        queues.admit_and_route(slot, arrivals, random)
        queues.send(slot, sparse(mesh.sender.size))
        held = queues.backlog_by_age(slot + 1).sum(axis=1)
        assert queues.delivered_by_delay.sum(axis=1) + held == pytest.approx(offered, abs=1e-9)
        assert queues.link_backlog.sum() <= held.sum() + 1e-9


@settings(max_examples=20)
@given(seeds)
def test_order_and_delay_match_queues_of_whole_packets(seed):
    random, mesh, slots = np.random.default_rng(seed), line_mesh(4), 25
    goals = np.arange(4)
    towards = np.sign(goals - mesh.sender[:, None]) == (mesh.receiver - mesh.sender)[:, None]
    routes = Routes.from_dense(towards * random.integers(1, 4, towards.shape).astype(float))
    queues = Queues(mesh, routes, slots, grain=np.ones(mesh.source.size))
    network, physical = defaultdict(deque), defaultdict(deque)
    delivered = np.zeros((mesh.source.size, slots))
    for slot in range(slots):
        arrivals, rate = random.integers(0, 3, mesh.source.size), random.integers(0, 6, 6)
        queues.admit_and_route(slot, arrivals.astype(float), random)
        queues.send(slot, rate.astype(float))
        for flow, packets in enumerate(arrivals):
            network[mesh.source[flow], mesh.destination[flow]].extend([(flow, slot)] * packets)
        for link, goal, most in zip(routes.link, routes.destination, routes.rate, strict=True):
            queue = network[mesh.sender[link], goal]
            physical[link].extend(queue.popleft() for _ in range(min(int(most), len(queue))))
        for link, most in enumerate(rate):
            for _ in range(min(most, len(physical[link]))):
                flow, born = physical[link].popleft()
                if mesh.receiver[link] == mesh.destination[flow]:
                    delivered[flow, slot - born] += 1
                else:
                    network[mesh.receiver[link], mesh.destination[flow]].append((flow, born))
    assert np.array_equal(queues.delivered_by_delay, delivered)
    assert np.array_equal(queues.waited, delivered @ np.arange(1, slots + 1))


def test_a_short_queue_follows_the_designed_split():
    mesh = line_mesh(neighbours={"range_m": 100}, flows=[{"from": "a", "to": "c"}])
    routes = Routes(np.array([0, 1]), np.array([2, 2]), np.array([1.0, 9]))
    queues = Queues(mesh, routes, 1000, grain=np.full(1, 0.2))
    random = np.random.default_rng(0)
    for slot in range(1000):
        queues.admit_and_route(slot, np.ones(1), random)
    assert queues.link_backlog[:2] == pytest.approx([100, 900], abs=30)


def test_a_thin_route_keeps_its_rate_in_whole_grains():
    mesh = line_mesh(neighbours={"range_m": 100}, flows=[{"from": "a", "to": "c"}])
    routes = Routes(np.array([0, 1]), np.array([2, 2]), np.array([0.001, 0.5]))
    queues = Queues(mesh, routes, 2000, grain=np.full(1, 0.2))
    random, thin = np.random.default_rng(0), [0.0]
    for slot in range(2000):
        queues.admit_and_route(slot, np.ones(1), random)
        thin.append(queues.link_backlog[0])
    assert queues.link_backlog[:2] == pytest.approx([2, 1000], abs=0.4)
    assert 0 < np.count_nonzero(np.diff(thin)) <= 11
