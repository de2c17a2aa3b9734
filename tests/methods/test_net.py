import networkx as nx
import numpy as np

from synth.methods.search.net import Net


def test_a_net_crosses_just_when_its_whole_graph_is_not_planar():
    rng, found = np.random.default_rng(0), []
    for _ in range(300):
        nodes = int(rng.integers(4, 14))
        pairs = [rng.choice(nodes, 2, replace=False).tolist() for _ in range(rng.integers(nodes, 3 * nodes))]
        net = Net(2, nodes, tuple((a, b, 0) for a, b in pairs), (), (0.0,) * len(pairs))
        assert net.crosses != nx.is_planar(nx.Graph(pairs))
        found.append(net.crosses)
    assert 30 < sum(found) < 270
