import numpy as np
import torch

from emonet.models.fcm.cognitive_map import CognitiveMap


def random_map(spread=0.1):
    cognitive_map = CognitiveMap(6, 4, steepness=2, steps=20).requires_grad_(False)
    cognitive_map.free_weights.normal_(0, spread, generator=torch.Generator().manual_seed(0))
    return cognitive_map


def random_nodes(windows=200):
    return torch.rand(windows, 10, generator=torch.Generator().manual_seed(1)) * 2 - 1


def test_each_step_follows_the_published_rule_with_the_features_held():
    cognitive_map, nodes = random_map(0.3), random_nodes(1)
    weights, c = cognitive_map.weights.numpy(), nodes[0].numpy().copy()
    for state in cognitive_map(nodes):
        c[6:] = [np.tanh(2 * (c[6 + i] + weights[:, i] @ c)) for i in range(4)]
        np.testing.assert_allclose(state[0], c[6:], atol=1e-4)


def test_without_weights_the_map_settles_on_the_signs_that_it_was_given():
    nodes = random_nodes()
    settled = random_map(0)(nodes)[-1]
    # The positive root of c = tanh 2c.
    torch.testing.assert_close(settled, 0.957504 * nodes[:, 6:].sign())


def test_the_settled_state_depends_on_both_the_svm_outputs_and_the_features():
    cognitive_map, nodes = random_map(), random_nodes()
    settled = cognitive_map(nodes)[-1].sign()
    for part, least in ((slice(0, 6), 0.1), (slice(6, 10), 0.4)):
        changed = nodes.clone()
        changed[:, part] *= -1
        assert (cognitive_map(changed)[-1].sign() != settled).float().mean() > least


def test_an_unlinked_node_neither_moves_others_nor_is_moved():
    cognitive_map, nodes = random_map(1), random_nodes()
    cognitive_map.linked[0] = False
    before = cognitive_map(nodes)[-1]
    assert torch.equal(before[:, 0].sign(), nodes[:, 6].sign())
    nodes[:, 6] *= -1
    assert torch.equal(cognitive_map(nodes)[-1][:, 1:], before[:, 1:])
